/* Control groups, and the division of cores among ranks. */
#include "support.h"

#include "base/files.h"
#include "base/machine.h"

#include <math.h>
#include <string.h>

/* `files` is names and contents in turn, up to a NULL. */
static dk_group_limits limits_of(dk_scope *scope, const char *const *files)
{
    const char *root = scratch_folder(scope);
    for (; *files; files += 2) {
        const char *path = dk_format(scope, "%s/%s", root, files[0]);
        assert_ok(scope, dk_make_folders(scope, dk_format(scope, "%.*s", (int)(strrchr(path, '/') - path), path)));
        assert_ok(scope, dk_replace_file(scope, path, dk_format(scope, "%s/new", root),
                                         &(dk_text){scope, (char *)files[1], strlen(files[1])}));
    }
    return dk_read_group_limits(root);
}

TEST(both_versions_of_control_groups_are_read)
{
    const dk_group_limits slurm =
        limits_of(scope, (const char *[]){"proc/self/cgroup",
                                          "7:cpuset:/slurm/job\n4:cpu,cpuacct:/slurm/job\n3:memory:/slurm/job/step\n",
                                          "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n",
                                          "sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes", "3000000000\n",
                                          "sys/fs/cgroup/memory/slurm/job/step/memory.limit_in_bytes", "4000000000\n",
                                          "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n",
                                          "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n",
                                          "sys/fs/cgroup/cpu,cpuacct/slurm/job/cpu.cfs_quota_us", "250000\n",
                                          "sys/fs/cgroup/cpu,cpuacct/slurm/job/cpu.cfs_period_us", "100000\n", NULL});
    assert_near(slurm.bytes, 3e9, 0);
    assert_near(slurm.cores, 2.5, 0);

    const dk_group_limits container =
        limits_of(scope, (const char *[]){"proc/self/cgroup", "3:memory:/docker/unseen\n",
                                          "sys/fs/cgroup/memory/memory.limit_in_bytes", "500000000\n", NULL});
    assert_near(container.bytes, 5e8, 0);
    assert_true(isinf(container.cores));

    const dk_group_limits unified =
        limits_of(scope, (const char *[]){"proc/self/cgroup", "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max", "max\n",
                                          "sys/fs/cgroup/a/memory.max", "7000\n", "sys/fs/cgroup/a/b/cpu.max",
                                          "max 100000\n", "sys/fs/cgroup/a/cpu.max", "300000 100000\n", NULL});
    assert_near(unified.bytes, 7000, 0);
    assert_near(unified.cores, 3, 0);
}

TEST(ranks_divide_the_cores_that_they_share)
{
    /* On one machine, two ranks share a job's eight cores and a third is bound to four. Another machine has one rank.
     */
    dk_seat seats[4] = {{.machine = 1}, {.machine = 1}, {.machine = 1}, {.machine = 2}};
    memset(seats[0].cores + 16, 1, 8);
    memset(seats[1].cores + 16, 1, 8);
    memset(seats[2].cores + 40, 1, 4);
    memset(seats[3].cores + 16, 1, 8);
    const double shares[] = {4, 4, 4, 8};
    for (size_t rank = 0; rank < 4; rank++)
        assert_near(dk_share_of_cores(4, seats, rank), shares[rank], 0);
    assert_int_equal(dk_shared_cores(0.3, 1), 1);
}

RUN_TESTS(CASE(both_versions_of_control_groups_are_read), CASE(ranks_divide_the_cores_that_they_share))
