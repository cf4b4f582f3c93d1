#include "core/balance/bleed_permit.h"

/*@ assigns \nothing; */
static bool is_free(const bool *bleeding, const struct bleed_request *request, unsigned index) {
        if (bleeding[index])
                return false;
        if (!request->avoid_neighbours)
                return true;
        if (index > 0 && bleeding[index - 1])
                return false;
        return index + 1 == request->cells || !bleeding[index + 1];
}

/* Returns the number of cells if there is none. */
/*@ requires bleed_arguments(bleeding, request);
    assigns \nothing;
    ensures proof_bleeding:
        \result == request->cells || (\result < request->cells && is_above_floor(request, \result));
*/
static unsigned next_cell(const bool *bleeding, const struct bleed_request *request) {
        unsigned best = request->cells;
        double best_rank = 0;

        /*@ loop invariant proof_bleeding: 0 <= i <= request->cells;
            loop invariant proof_bleeding:
                best == request->cells || (best < request->cells && is_above_floor(request, best));
            loop assigns i, best, best_rank;
        */
        for (unsigned i = 0; i < request->cells; i++) {
                bool above_floor = request->cell_v[i] > request->floor_v;

                if (above_floor && request->rank[i] > best_rank && is_free(bleeding, request, i)) {
                        best = i;
                        best_rank = request->rank[i];
                }
        }
        return best;
}

void bleed_select(bool *bleeding, const struct bleed_request *request, const struct protection *protection) {
        bool trusted = !permits_suspect(protection, STOPS_BALANCING);

        /*@ loop invariant proof_bleeding: 0 <= i <= request->cells;
            loop invariant proof_bleeding: \forall integer k; 0 <= k < i ==> !bleeding[k];
            loop assigns i, bleeding[0 .. request->cells - 1];
        */
        for (unsigned i = 0; i < request->cells; i++)
                bleeding[i] = false;
        if (!trusted)
                return;
        /*@ loop invariant proof_bleeding: \forall integer k; 0 <= k < request->cells && bleeding[k] ==>
                is_above_floor(request, k);
            loop assigns chosen, bleeding[0 .. request->cells - 1];
        */
        for (unsigned chosen = 0; chosen < request->max_cells; chosen++) {
                unsigned index = next_cell(bleeding, request);

                if (index == request->cells)
                        return;
                bleeding[index] = true;
        }
}
