// The unit square, periodic along x, in two physical groups at once. See make.sh.
Point(1) = {0, 0, 0, 0.4};
Point(2) = {1, 0, 0, 0.4};
Point(3) = {1, 1, 0, 0.4};
Point(4) = {0, 1, 0, 0.4};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {1, 4};
Curve Loop(1) = {1, 2, 3, -4};
Plane Surface(1) = {1};
Periodic Curve{2} = {4} Translate{1, 0, 0};
Physical Curve("walls") = {1, 3};
Physical Curve("ends") = {2, 4};
Physical Surface("fluid") = {1};
Physical Surface("everything") = {1};
