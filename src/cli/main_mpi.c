/* dkdg-mpi: the same command line, with the ranks of MPI_COMM_WORLD as its team. */
#include "cli/cli.h"

#include <mpi.h>
#include <time.h>

/* MPI counts in int. */
enum { MOST_BYTES = 1 << 30 };

static int piece(size_t left)
{
    return left < MOST_BYTES ? (int)left : MOST_BYTES;
}

static int send_bytes(void *context, int to, const void *data, size_t bytes)
{
    (void)context;
    for (size_t done = 0; done < bytes; done += MOST_BYTES)
        if (MPI_Send((const char *)data + done, piece(bytes - done), MPI_BYTE, to, 0, MPI_COMM_WORLD) != MPI_SUCCESS)
            return 1;
    return 0;
}

/* MPI's own wait spins, and would take a core from a rank that still has work. Rank 0 gives up the wait when it
 * is told to stop, since mpirun leaves it only a second in which to save. */
static int receive_bytes(void *context, int from, void *data, size_t bytes)
{
    const dkdg_team *team = context;
    for (int arrived = 0;
         MPI_Iprobe(from, 0, MPI_COMM_WORLD, &arrived, MPI_STATUS_IGNORE) == MPI_SUCCESS && !arrived;) {
        if (team->rank == 0 && cli_stop_signal())
            return 1;
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    }
    for (size_t done = 0; done < bytes; done += MOST_BYTES)
        if (MPI_Recv((char *)data + done, piece(bytes - done), MPI_BYTE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE) !=
            MPI_SUCCESS)
            return 1;
    return 0;
}

int main(int argc, char **argv)
{
    int provided;
    MPI_Comm machine;
    dkdg_team team = {.send = send_bytes, .receive = receive_bytes, .context = &team};
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &team.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &team.size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &team.local_rank);
    MPI_Comm_size(machine, &team.local_size);
    MPI_Comm_free(&machine);
    const int status = cli_main(argc, argv, &team);
    if (status != CLI_DONE && team.size > 1)
        MPI_Abort(MPI_COMM_WORLD, status);
    MPI_Finalize();
    return status;
}
