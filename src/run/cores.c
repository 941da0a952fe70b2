#include "run/cores.h"

#include "base/machine.h"
#include "ensemble/sampling.h"

dkdg_status dk_divide_cores(dk_scope *scope, const dkdg_team *team, size_t *threads)
{
    DK_SCOPE(work, scope);
    dk_seat *seats;
    double share = 1;
    DK_NEW(work, seats, team->rank ? 1 : (size_t)team->size);
    seats[0] = dk_own_seat();
    if (team->rank) {
        DK_TRY(dk_team_send(scope, team, 0, seats, sizeof *seats));
        DK_TRY(dk_team_receive(scope, team, 0, &share, sizeof share));
    } else {
        for (int rank = 1; rank < team->size; rank++)
            DK_TRY(dk_team_receive(scope, team, rank, &seats[rank], sizeof *seats));
        for (int rank = team->size; rank-- > 0;) {
            share = dk_share_of_cores((size_t)team->size, seats, (size_t)rank);
            if (rank)
                DK_TRY(dk_team_send(scope, team, rank, &share, sizeof share));
        }
    }
    *threads = dk_shared_cores(share, (size_t)team->local_size);
    dk_scope_close(work);
    return DKDG_OK;
}
