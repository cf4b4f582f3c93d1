/* Which cells may bleed at all, and the choice among them. The policies only rank the cells. */
#pragma once

#include "core/protect/permits.h"

struct bleed_request {
        unsigned cells;
        unsigned max_cells;
        bool avoid_neighbours;
        double floor_v;
        const double *cell_v;
        const double *rank; /* higher goes first; 0 is no need to bleed */
};

/*@ predicate is_above_floor(struct bleed_request *request, integer i) =
        request->cell_v[i] > request->floor_v;

    predicate bleed_arguments(bool *bleeding, struct bleed_request *request) =
        \valid_read(request) && request->cells <= MAX_CELLS && \valid(bleeding + (0 .. request->cells - 1)) &&
        \valid_read(request->cell_v + (0 .. request->cells - 1)) &&
        \separated(bleeding + (0 .. request->cells - 1), request);
*/

/*@ requires bleed_arguments(bleeding, request) && \valid_read(protection);
    requires \separated(bleeding + (0 .. request->cells - 1), protection);
    assigns bleeding[0 .. request->cells - 1];
    ensures proof_bleeding: \forall integer i; 0 <= i < request->cells && bleeding[i] ==>
        is_above_floor(request, i) && !\at(is_suspected(protection, STOPS_BALANCING), Pre);
*/
void bleed_select(bool *bleeding, const struct bleed_request *request, const struct protection *protection);
