// An equilateral triangle, standing on its tip, with a mesh that is finer there.  gmsh -2 triangle.geo
Point(1) = {0, 0, 0, 0.15};
Point(2) = {0.5, Sqrt(3)/2, 0, 0.3};
Point(3) = {-0.5, Sqrt(3)/2, 0, 0.3};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1, 2, 3};
Plane Surface(1) = {1};
Physical Surface("fluid") = {1};
