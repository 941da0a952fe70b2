#!/usr/bin/env bash
# Makes the test meshes again, with Gmsh.
set -euo pipefail
cd "$(dirname "$0")"
for format in 22 41; do
    gmsh -v 1 -2 square.geo -format "msh$format" -o "square-$format.msh"
    gmsh -v 1 -2 square.geo -format "msh$format" -bin -o "square-$format-binary.msh"
    gmsh -v 1 -2 channel.geo -format "msh$format" -o "channel-$format.msh"
    gmsh -v 1 -2 channel.geo -format "msh$format" -bin -o "channel-$format-binary.msh"
done
gmsh -v 1 -2 square.geo -order 2 -save_parametric -o square-order2.msh
gmsh -v 1 -2 square.geo -string "Mesh.RecombineAll = 1;" -o square-quadrilaterals.msh
gmsh -v 1 -3 cube.geo -o cube.msh
gmsh -v 1 -2 square.geo -format msh22 -save_parametric -o square-22-parametric.msh
gmsh -v 1 -2 square.geo -format msh1 -o square-1.msh
gmsh -v 1 square-41.msh -refine -o square-refined.msh
