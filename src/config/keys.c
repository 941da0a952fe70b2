#include "config/keys.h"

#include "config/settings.h"

#include <string.h>
#include <strings.h>

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
enum { FUNCTION = DK_AS_EXPRESSION | DK_AS_DATA };

const dk_key_section dk_key_sections[] = {
    {"",
     {{"domain", DK_AS_SECTION, "The mesh", NULL},
      {"model", DK_AS_SECTION, "The particles and their forces", NULL},
      {"space", DK_AS_SECTION, "The discretisation in space", NULL},
      {"time", DK_AS_SECTION, "The time steps", NULL},
      {"observables", DK_AS_SECTION, "The functions that the density is tested with, by name", NULL},
      {"moments", DK_AS_TEXT | DK_AS_LIST, "Polynomials in the observables' fluctuations; by default, each square",
       NULL},
      {"functionals", DK_AS_SECTION, "Expressions in the observables' values, by name", NULL},
      {"reference", 0, "How the particle system's moments are found", WORDS("auto", "none", "particles", "converged")},
      {"ensemble", DK_AS_SECTION, "The estimator and its paths", NULL},
      {"compute", DK_AS_SECTION, "What runs it", NULL},
      {"output", DK_AS_SECTION, "What is written beside the moments", NULL},
      {"study", DK_AS_SECTION | DK_AS_ONLY_LIST,
       "Keys to vary. Those of one entry vary together, and entries multiply.", NULL}}},
    {"study", {{"*", DK_AS_ONLY_LIST, "The values of a dotted key, such as domain.cells", NULL}}},
    {"domain",
     {{"shape", 0, "The kind of mesh", WORDS("box", "disk", "file")},
      {"size", DK_AS_EXPRESSION | DK_AS_LIST, "A box's length along each axis, which sets the dimension", NULL},
      {"origin", DK_AS_EXPRESSION | DK_AS_LIST, "A box's lowest corner", NULL},
      {"cells", DK_AS_EXPRESSION | DK_AS_LIST, "Along each axis of a box, or along a disk's radius", NULL},
      {"boundary", DK_AS_LIST, "Of a box, along each axis", WORDS("periodic", "reflecting")},
      {"radius", DK_AS_EXPRESSION, "Of a disk", NULL},
      {"file", DK_AS_TEXT, "A Gmsh file, relative to the config", NULL},
      {"refine", DK_AS_EXPRESSION, "How many times every edge is halved", NULL}}},
    {"model",
     {{"particles", DK_AS_EXPRESSION, "N", NULL},
      {"diffusivity", DK_AS_EXPRESSION, "sigma", NULL},
      {"initial", FUNCTION, "The density at the start, in x, y and z", NULL},
      {"normalize", DK_AS_FLAG, "Whether the initial density is scaled to mass 1", NULL},
      {"start", 0, "How the particles are placed", WORDS("fixed", "independent", "poisson")},
      {"potential", FUNCTION, "V(x, y, z)", NULL},
      {"interaction", FUNCTION | DK_AS_SECTION, "W of the displacement; or for each species, what it feels from each",
       NULL},
      {"interaction_tolerance", DK_AS_EXPRESSION, "How closely W is represented", NULL},
      {"coulomb", DK_AS_SECTION, "A field that the density makes", NULL},
      {"mobility", DK_AS_EXPRESSION, "m(rho)", NULL},
      {"drift", FUNCTION | DK_AS_LIST, "A velocity, with one function for each axis", NULL},
      {"transport", 0, "What the forces carry", WORDS("density", "mobility")},
      {"reservoirs", DK_AS_SECTION | DK_AS_ONLY_LIST, "Walls that are held at a density", NULL},
      {"species", DK_AS_SECTION, "Up to 8, by name", NULL}}},
    {"model.interaction", {{"*", DK_AS_SECTION, "A species that feels others", NULL}}},
    {"model.interaction.*", {{"*", FUNCTION, "The W that it feels from this one", NULL}}},
    {"model.coulomb",
     {{"strength", DK_AS_EXPRESSION, "Positive to repel, and negative to attract", NULL},
      {"screening", DK_AS_EXPRESSION, "One over the screening length", NULL}}},
    {"model.reservoirs",
     {{"where", DK_AS_EXPRESSION, "Holds the wall facets at whose centre this is not 0", NULL},
      {"group", DK_AS_EXPRESSION, "Holds a Gmsh physical group, by name or number", NULL},
      {"density", FUNCTION | DK_AS_SECTION, "One, or one for each species; 0 absorbs", NULL}}},
    {"model.reservoirs.density", {{"*", FUNCTION, "This species' density", NULL}}},
    {"model.species", {{"*", DK_AS_SECTION, "What it leaves out comes from the model", NULL}}},
    {"model.species.*",
     {{"mass", DK_AS_EXPRESSION, "By default, an equal share of 1", NULL},
      {"charge", DK_AS_EXPRESSION, "In a Coulomb field", NULL},
      {"diffusivity", DK_AS_EXPRESSION, "sigma", NULL},
      {"initial", FUNCTION, "The density at the start, in x, y and z", NULL},
      {"potential", FUNCTION, "V(x, y, z)", NULL},
      {"drift", FUNCTION | DK_AS_LIST, "A velocity, with one function for each axis", NULL},
      {"mobility", DK_AS_EXPRESSION, "m(rho)", NULL},
      {"reservoirs", DK_AS_SECTION | DK_AS_ONLY_LIST, "Walls that are held at a density", NULL}}},
    {"space",
     {{"method", 0, "The finite elements", WORDS("dg", "cg", "dg-penalty-free")},
      {"degree", DK_AS_EXPRESSION, "1 to 8; to 5 in 3D", NULL},
      {"penalty", DK_AS_EXPRESSION, "eta, for dg", WORDS("auto")},
      {"data", 0, "How the density and the observables enter", WORDS("project", "interpolate")},
      {"positivity", DK_AS_FLAG, "Whether a limiter keeps every path non-negative", NULL},
      {"interaction", 0, "How W is applied", dk_interaction_names}}},
    {"time",
     {{"end", DK_AS_EXPRESSION, "The last time", NULL},
      {"steps", DK_AS_EXPRESSION, "Their number; or give dt", NULL},
      {"dt", DK_AS_EXPRESSION, "A step, which must divide the end", NULL},
      {"scheme", 0, "Of first or of second order", WORDS("euler", "midpoint")},
      {"substeps", DK_AS_EXPRESSION, "Of an explicit flux, in each step", WORDS("auto", "bound")}}},
    {"observables", {{"*", FUNCTION | DK_AS_SECTION, "A function of x, y and z", NULL}}},
    {"observables.*",
     {{"function", FUNCTION, "Of x, y and z", NULL},
      {"time", DK_AS_EXPRESSION, "When it is taken", WORDS("end")},
      {"species", DK_AS_EXPRESSION | DK_AS_SECTION, "One name, or weights; by default, the sum of all", NULL}}},
    {"observables.*.species", {{"*", DK_AS_EXPRESSION, "This species' weight", NULL}}},
    {"functionals", {{"*", DK_AS_TEXT, "Such as sqrt(f^2 + g^2)", NULL}}},
    {"ensemble",
     {{"estimator", 0, "How the moments are found", dk_estimator_names},
      {"paths", DK_AS_EXPRESSION, "Their number; with a tolerance, the cap", NULL},
      {"tolerance", DK_AS_EXPRESSION, "Stop once every standard error is below this", NULL},
      {"seed", DK_AS_EXPRESSION, "Below 2^64", NULL},
      {"reference_paths", DK_AS_EXPRESSION, "For reference: particles", NULL},
      {"levels", DK_AS_EXPRESSION, "For multilevel: 2 to 16", NULL}}},
    {"compute",
     {{"backend", 0, "Where paths run", WORDS("auto", "cpu", "cuda")},
      {"threads", DK_AS_EXPRESSION, "0 takes all that are allowed", NULL},
      {"device", DK_AS_EXPRESSION, "The CUDA device", NULL},
      {"precision", 0, "Of the paths", dk_precision_names},
      {"plan", 0, "How CUDA runs a step", dk_plan_names},
      {"solver", 0, "Of the implicit step", dk_solver_names},
      {"history_megabytes", DK_AS_EXPRESSION, "Memory for the noise-free path", NULL}}},
    {"output",
     {{"samples", DK_AS_FLAG, "Whether each path's observables are written", NULL},
      {"fields", DK_AS_SECTION, "Densities", NULL},
      {"series", DK_AS_SECTION, "The observables over time", NULL},
      {"spectrum", DK_AS_SECTION, "The structure factor", NULL},
      {"checkpoint_seconds", DK_AS_EXPRESSION, "Between checkpoints", NULL}}},
    {"output.series",
     {{"every", DK_AS_EXPRESSION, "So many steps", NULL}, {"from", DK_AS_EXPRESSION, "The first time", NULL}}},
    {"output.spectrum",
     {{"every", DK_AS_EXPRESSION, "So many steps", NULL},
      {"from", DK_AS_EXPRESSION, "The first time", NULL},
      {"modes", DK_AS_EXPRESSION, "The waves along each axis", NULL}}},
    {"output.fields",
     {{"times", DK_AS_EXPRESSION | DK_AS_LIST, "When they are written", NULL},
      {"paths", DK_AS_EXPRESSION, "How many single paths", NULL},
      {"statistics", DK_AS_FLAG, "Whether the mean and the variance are added", NULL},
      {"limiter", DK_AS_FLAG, "Whether negative values are removed from what is written", NULL}}},
    {.path = NULL}};

const dk_key_section *dk_key_section_at(const char *path)
{
    for (const dk_key_section *section = dk_key_sections; section->path; section++)
        if (!strcmp(section->path, path))
            return section;
    return NULL;
}

const dk_key *dk_key_in(const dk_key_section *section, const char *name)
{
    for (const dk_key *key = section->keys; key->name; key++)
        if (!strcasecmp(key->name, name))
            return key;
    return NULL;
}

const char *dk_suggest_key(dk_scope *scope, const dk_key_section *section, const char *name)
{
    const char *names[DK_MOST_KEYS + 1];
    for (size_t k = 0; k <= DK_MOST_KEYS; k++)
        names[k] = section->keys[k].name;
    return dk_suggestion(scope, name, names);
}
