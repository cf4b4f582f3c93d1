#include "bank/rules.h"

#include <math.h>

#include "base/units.h"

/* Below this, the sensors' offsets would pass for shares. */
#define MIN_MEASURED_CRATE 0.02
/* A share counts at once when it rises, and with this time constant when it falls. */
#define SHARE_MEMORY_S 10.0
/* Of its share by capacity. A pack that takes nothing now will take something at a higher current. */
#define MIN_SHARE 0.1
/* How far below a full pack the voltage limit goes to hold its current back; the protocols' resolution. */
#define HOLD_BACK_V 0.1

/* Over the packs that conduct in one direction. */
struct sums {
        double capacity_ah, weight_ah;
        double net_a;   /* NaN if a current is not known */
        double gross_a; /* without the packs whose current flows the other way */
        double siemens; /* NaN if a resistance is not known */
        bool is_measured;
};

static bool conducts(const struct bank_pack *pack, enum path path) {
        return pack->reading.live && pack->reading.enabled[path];
}

static double through_a(const struct bank_pack *pack, enum path path) {
        return path_current_a(path, pack->reading.current_a);
}

static double weight_ah(const struct bank_pack *pack, enum path path) {
        return pack->reading.capacity_ah * fmax(1 + pack->excess[path], MIN_SHARE);
}

static double siemens_of(const struct bank_pack *pack) {
        return pack->reading.resistance_ohm > 0 ? 1 / pack->reading.resistance_ohm : NAN;
}

static struct sums add_up(const struct bank_pack *packs, size_t count, enum path path) {
        struct sums sums = { 0 };

        for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
                if (!conducts(pack, path))
                        continue;
                sums.capacity_ah += pack->reading.capacity_ah;
                sums.weight_ah += weight_ah(pack, path);
                sums.siemens += siemens_of(pack);
                sums.net_a += through_a(pack, path);
                sums.gross_a += fmax(through_a(pack, path), 0);
        }
        sums.is_measured = !isnan(sums.net_a) && sums.gross_a > MIN_MEASURED_CRATE * sums.capacity_ah;
        return sums;
}

/* The larger of the share of late and the present one, for which the capacity stands in at a small current.
 */
static void update_share(struct bank_pack *pack, enum path path, const struct sums *sums, double elapsed_s) {
        if (!conducts(pack, path)) {
                pack->share[path] = 0;
                pack->excess[path] = fmax(pack->excess[path], 0);
                return;
        }

        double by_capacity = pack->reading.capacity_ah / sums->capacity_ah;
        double of_late = weight_ah(pack, path) / sums->weight_ah;
        if (!sums->is_measured) {
                pack->share[path] = fmax(of_late, by_capacity);
                return;
        }

        double measured = fmax(through_a(pack, path), 0) / sums->gross_a;
        pack->share[path] = fmax(of_late, measured);
        pack->excess[path] +=
                (measured / by_capacity - 1 - pack->excess[path]) * fmin(elapsed_s / SHARE_MEMORY_S, 1);
}

/* Raises each share to what it would be without the other pack that carries most. */
static void allow_for_a_loss(struct bank_pack *packs, size_t count, enum path path, const struct sums *sums) {
        double total = 0, largest = 0, second = 0;

        for (size_t i = 0; i < count; i++) {
                if (!conducts(&packs[i], path))
                        continue;
                /* A loss is a step for the others. */
                packs[i].share[path] = fmax(packs[i].share[path], siemens_of(&packs[i]) / sums->siemens);

                double share = packs[i].share[path];

                total += share;
                second = fmax(second, fmin(share, largest));
                largest = fmax(largest, share);
        }
        for (size_t i = 0; i < count; i++) {
                double *share = &packs[i].share[path];
                double lost = *share == largest ? second : largest;

                if (*share > 0)
                        *share = fmax(*share, *share / (total - lost));
        }
}

/* A small, steady current divides by the packs' capacity and charge, but a step on top of it divides by their
 * resistance. NaN if that is not known. The floor is for readings from either side of a step. */
static double allowed_in_a_step_a(const struct bank_pack *pack, enum path path, const struct sums *sums) {
        double limit_a = pack->reading.limit_a[path];
        double step_a = (limit_a - through_a(pack, path)) * sums->siemens / siemens_of(pack);

        return clamp(sums->net_a + step_a, limit_a, INFINITY);
}

/* The bank's current at which this pack reaches its own limit. */
static double allowed_by_a(const struct bank_pack *pack, enum path path, const struct sums *sums) {
        double limit_a = pack->reading.limit_a[path];
        double allowed_a = fmin(limit_a / pack->share[path], allowed_in_a_step_a(pack, path, sums));

        /* While packs feed each other, one carries more than its share of the bank's current. */
        if (sums->is_measured && through_a(pack, path) > limit_a)
                return fmin(allowed_a, fmax(sums->net_a, 0) * limit_a / through_a(pack, path));
        return allowed_a;
}

static double current_limit_a(struct bank_pack *packs, size_t count, enum path path, bool has_spare,
                              double elapsed_s) {
        const struct sums sums = add_up(packs, count, path);
        double summed_a = 0, allowed_a = INFINITY;

        for (size_t i = 0; i < count; i++)
                update_share(&packs[i], path, &sums, elapsed_s);
        if (has_spare)
                allow_for_a_loss(packs, count, path, &sums);
        for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
                if (!conducts(pack, path))
                        continue;
                summed_a += pack->reading.limit_a[path];
                allowed_a = fmin(allowed_a, allowed_by_a(pack, path, &sums));
        }
        return fmin(allowed_a, summed_a);
}

static bool is_any_finishing(const struct bank_pack *packs, size_t count) {
        for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
                bool takes_charge = conducts(pack, PATH_CHARGE) && pack->reading.limit_a[PATH_CHARGE] > 0;

                if (takes_charge && !pack->reading.is_floating && !isnan(pack->reading.charge_limit_v))
                        return true;
        }
        return false;
}

/* A pack that has finished lets the others reach their voltage, for as long as it keeps to its own current.
 */
static double voltage_allowed_by_v(const struct pack_reading *pack, bool others_are_finishing) {
        double limit_a = pack->limit_a[PATH_CHARGE];

        if (!pack->is_floating || !others_are_finishing)
                return pack->charge_limit_v;
        if (limit_a > 0 && pack->current_a <= limit_a)
                return NAN;
        return fmax(pack->charge_limit_v, pack->voltage_v - HOLD_BACK_V);
}

/* Throughout, fmin() takes NaN for no limit. */
static void step_voltage(struct bank_limits *limits, const struct bank_pack *packs, size_t count) {
        bool finishing = is_any_finishing(packs, count);
        double of_charging_v = NAN, of_live_v = NAN, pack_v = NAN;

        for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
                if (!pack->reading.live)
                        continue;
                pack_v = fmax(pack_v, pack->reading.voltage_v);
                of_live_v = fmin(of_live_v, pack->reading.charge_limit_v);
                if (conducts(pack, PATH_CHARGE))
                        of_charging_v = fmin(of_charging_v, voltage_allowed_by_v(&pack->reading, finishing));
        }
        if (!isnan(pack_v))
                limits->last_pack_v = pack_v;
        if (!isnan(of_charging_v))
                limits->charge_voltage_v = of_charging_v;
        else if (!isnan(of_live_v))
                limits->charge_voltage_v = of_live_v;
        else /* A charger that follows only the voltage must stop too. */
                limits->charge_voltage_v = fmin(limits->charge_voltage_v, limits->last_pack_v);
}

struct bank_limits bank_limits_initial(void) {
        return (struct bank_limits){ .charge_voltage_v = NAN, .last_pack_v = NAN };
}

void bank_limits_step(struct bank_limits *limits, struct bank_pack *packs, size_t count, bool has_spare,
                      double elapsed_s) {
        for (enum path path = 0; path < PATH_COUNT; path++)
                limits->current_a[path] = current_limit_a(packs, count, path, has_spare, elapsed_s);
        step_voltage(limits, packs, count);
}
