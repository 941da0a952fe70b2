// The unit cube, periodic along z, with no physical groups. See make.sh.
Point(1) = {0, 0, 0, 1};
Extrude{1, 0, 0}{Point{1};}
Extrude{0, 1, 0}{Line{1};}
out[] = Extrude{0, 0, 1}{Surface{5};};
Periodic Surface{out[0]} = {5} Translate{0, 0, 1};
