#include "bus_rig.h"

#include <math.h>

struct rig *bus_rig_start(struct bus_rig *site, struct rig *loaded) {
        rig_require(site->count < BUS_MAX_PLANTS, "too many packs on the bus");
        rig_start(loaded, 0);
        parallel_bus_add(&site->bus, loaded->plant);
        site->started_at_us[site->count] = site->now_us;
        site->rigs[site->count++] = loaded;
        return loaded;
}

void bus_rig_done(struct bus_rig *site) {
        for (unsigned i = 0; i < site->count; i++) {
                const char *violation = site->rigs[i]->plant->first_violation;

                rig_require(!violation, violation);
                rig_free(site->rigs[i]);
        }
        *site = (struct bus_rig){ 0 };
}

static int64_t clock_us(const struct bus_rig *site, unsigned index) {
        return site->started_at_us[index] + site->rigs[index]->plant->now_us;
}

void bus_rig_run(struct bus_rig *site, double seconds) {
        site->now_us += llround(seconds * 1e6);
        for (;;) {
                unsigned last = 0;

                for (unsigned i = 1; i < site->count; i++)
                        if (clock_us(site, i) < clock_us(site, last))
                                last = i;
                if (clock_us(site, last) >= site->now_us)
                        return;
                if (site->is_down[last])
                        rig_idle(site->rigs[last], 0.25);
                else
                        rig_scan(site->rigs[last]);
        }
}

double bus_rig_current_a(const struct bus_rig *site) {
        double total_a = 0;

        for (unsigned i = 0; i < site->count; i++)
                total_a += site->rigs[i]->plant->current_a;
        return total_a;
}
