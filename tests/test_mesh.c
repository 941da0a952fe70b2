#include "support.h"

#define MESHES SOURCE_FOLDER "/tests/meshes/"
#define HEADER "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
#define SQUARE_NODES "$Nodes\n5\n10 0 0 0\n20 1 0 0\n35 1 1 0\n40 0 1 0\n99 0.5 -1 0\n$EndNodes\n"
#define TWO_TRIANGLES "$Elements\n2\n1 2 0 10 20 35\n2 2 0 10 40 35\n$EndElements\n"

static const dk_mesh *mesh_of_file(dk_scope *scope, const char *path, int refine)
{
    return &problem_of(scope, "domain: {shape: file, file: '%s', refine: %d}", path, refine)->mesh;
}

static double wall_area(const dk_mesh *mesh)
{
    double area = 0;
    dk_point normal;
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const dk_cell_map map = dk_map_cell(mesh, cell);
        for (int side = 0; side <= mesh->dim; side++)
            area += dk_side_normal(&map, side, &normal);
    }
    for (size_t f = 0; f < mesh->facet_count; f++) {
        const dk_cell_map map = dk_map_cell(mesh, mesh->facets[f].cell[0]);
        area -= 2 * dk_side_normal(&map, mesh->facets[f].side[0], &normal);
    }
    return area;
}

TEST(boxes_close_up_along_their_periodic_axes)
{
    const struct {
        const char *domain;
        double cells, volume, walls;
    } cases[] = {{"size: 3, cells: 1", 1, 3, 0},
                 {"size: 3, cells: 2, boundary: reflecting", 2, 3, 2},
                 {"size: [2, 3], cells: 1", 2, 6, 0},
                 {"size: [2, 3], cells: [3, 2], boundary: [periodic, reflecting], refine: 1", 48, 6, 4},
                 {"size: [1, 2, 3], cells: 1, origin: -7", 6, 6, 0},
                 {"size: [1, 2, 3], cells: 2, boundary: [reflecting, periodic, reflecting]", 48, 6, 16},
                 {"shape: disk, radius: 2, cells: 5", 150, 60 * sin(M_PI / 15), 120 * sin(M_PI / 30)}};
    for (size_t i = 0; i < DK_COUNT(cases); i++) {
        const dk_mesh *mesh = &problem_of(scope, "domain: {%s}", cases[i].domain)->mesh;
        assert_near((double)mesh->cells, cases[i].cells, 0);
        assert_near(mesh->volume, cases[i].volume, 1e-12);
        assert_near(wall_area(mesh), cases[i].walls, 1e-11);
    }
}

TEST(every_gmsh_form_gives_the_same_result)
{
    const char *const files[] = {"square-22", "square-22-binary", "square-41", "square-41-binary", "square-order2"};
    double first = 0;
    for (size_t i = 0; i < DK_COUNT(files); i++) {
        const char *path = dk_format(scope, MESHES "%s.msh", files[i]);
        assert_near(wall_area(mesh_of_file(scope, path, 0)), 2, 1e-9);
        const double variance =
            moment(run(scope,
                       "{domain: {shape: file, file: '%s'}, model: {particles: 1e6}, time: {end: 0.1, steps: 4},"
                       "observables: {f: sin(2*pi*x) + y}, ensemble: {estimator: exact}}",
                       path),
                   "f^2");
        first = i ? first : variance;
        assert_near(variance, first, 1e-10);
    }
}

TEST(refining_keeps_volume_walls_and_periods)
{
    const char *line = scratch_file(
        scope,
        HEADER "$Nodes\n3\n1 0 5 5\n2 1 5 5\n3 0.1 5 5\n$EndNodes\n$Elements\n2\n1 1 0 1 3\n2 1 0 2 3\n$EndElements\n"
               "$Periodic\n1\n0 2 1\n1\n2 1\n$EndPeriodic\n");
    const char *const paths[] = {line, MESHES "square-41.msh", MESHES "cube.msh"};
    for (int d = 1; d <= 3; d++) {
        const dk_mesh *coarse = mesh_of_file(scope, paths[d - 1], 0), *fine = mesh_of_file(scope, paths[d - 1], 2);
        assert_int_equal(fine->cells, coarse->cells << 2 * d);
        assert_near(fine->volume, 1, 1e-12);
        assert_near(wall_area(fine), 2 * (d - 1), 1e-9);
        assert_true(fine->h < 0.36 * coarse->h);
    }
}

TEST(gaps_unused_nodes_orientation_and_line_ends_do_not_matter)
{
    dk_text windows = {.scope = scope};
    for (const char *c = HEADER "$Comments\nanything\n$EndComments\n" SQUARE_NODES TWO_TRIANGLES; *c; c++)
        dk_text_add(&windows, *c == '\n' ? "\r%c" : "%c", *c);
    const dk_mesh *mesh = mesh_of_file(scope, scratch_file(scope, windows.data), 0);
    assert_near(mesh->volume, 1, 1e-15);
    assert_near(mesh->lower.x[1], 0, 0);
    assert_int_equal(mesh->facet_count, 1);
}

static const char *mesh_refusal(dk_scope *scope, const char *path)
{
    return refusal(scope, "{domain: {shape: file, file: '%s'}, model: {particles: 1}, time: {end: 1, steps: 1}}", path);
}

TEST(unusable_meshes_are_refused_by_name)
{
    const char *const cases[][2] = {
        {HEADER SQUARE_NODES "$Elements\n3\n1 2 0 10 20 35\n2 2 0 10 20 40\n3 2 0 10 20 99\n$EndElements\n",
         "shared by three cells"},
        {HEADER SQUARE_NODES "$Elements\n2\n1 2 0 10 20 35\n2 2 0 10 20 40\n$EndElements\n", "overlap"},
        {HEADER SQUARE_NODES "$Elements\n1\n1 2 0 10 20 20\n$EndElements\n", "flat"},
        {HEADER SQUARE_NODES "$Elements\n1\n1 2 0 10 20 21\n$EndElements\n", "node 21"},
        {HEADER SQUARE_NODES "$Elements\n2\n1 2 0 10 20 35\n2 2 0 10", "file:15: the file is truncated"},
        {HEADER SQUARE_NODES TWO_TRIANGLES "$Periodic\n1\n1 1 2\n2\n20 40\n10 10\n$EndPeriodic\n", "rotational"},
        {HEADER "$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 1\n$EndNodes\n$Elements\n1\n1 2 0 1 2 3\n$EndElements\n", "curved"},
        {HEADER "$Nodes\n4000000000\n1 0 0 0\n$EndNodes\n", "claims 4000000000 nodes"},
        {"$MeshFormat\n4 0 8\n$EndMeshFormat\n", "version 4"},
        {"solid stl", "not a Gmsh MSH file"}};
    for (size_t i = 0; i < DK_COUNT(cases); i++)
        assert_contains(mesh_refusal(scope, scratch_file(scope, cases[i][0])), cases[i][1]);
    assert_contains(mesh_refusal(scope, MESHES "square-quadrilaterals.msh"), "quadrilaterals");
    assert_contains(mesh_refusal(scope, MESHES "absent.msh"), "No such file");
}

RUN_TESTS(CASE(boxes_close_up_along_their_periodic_axes), CASE(every_gmsh_form_gives_the_same_result),
          CASE(refining_keeps_volume_walls_and_periods),
          CASE(gaps_unused_nodes_orientation_and_line_ends_do_not_matter), CASE(unusable_meshes_are_refused_by_name))
