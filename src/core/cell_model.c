#include "core/cell_model.h"

#include <stddef.h>

#include "core/units.h"

/* Each curve is the mean of a slow charge and a slow discharge at 25 °C.
 *
 * lfp: A123 26650. A. Kawakita de Souza, "Lithium-ion Battery OCV and Dynamic Test Data of a LiFePO4
 *      cylindrical cell", Mendeley Data, 2021, doi:10.17632/p8kf893yv3.1, CC BY 4.0.
 * nca: Panasonic 18650PF. P. Kollmeyer, "Panasonic 18650PF Li-ion Battery Data", Mendeley Data, 2018,
 *      doi:10.17632/wykht8y7tg.1. */
static const struct cell_model models[] = {
        {
                .name = "lfp",
                .lowest_trip_v = 2.0,
                .highest_trip_v = 3.9,
                .ocv_error_v = 0.03,
                .ocv_v = { 2.2165, 2.6341, 2.8542, 2.9515, 3.0182, 3.0698, 3.1116, 3.1467, 3.1756, 3.1938,
                           3.2013, 3.2047, 3.2070, 3.2092, 3.2117, 3.2146, 3.2181, 3.2234, 3.2299, 3.2355,
                           3.2406, 3.2451, 3.2495, 3.2538, 3.2577, 3.2615, 3.2652, 3.2688, 3.2719, 3.2746,
                           3.2768, 3.2792, 3.2816, 3.2841, 3.2860, 3.2876, 3.2890, 3.2906, 3.2922, 3.2934,
                           3.2942, 3.2949, 3.2955, 3.2959, 3.2963, 3.2967, 3.2970, 3.2974, 3.2977, 3.2981,
                           3.2983, 3.2988, 3.2990, 3.2993, 3.2997, 3.3002, 3.3006, 3.3010, 3.3015, 3.3019,
                           3.3025, 3.3032, 3.3039, 3.3048, 3.3058, 3.3072, 3.3087, 3.3105, 3.3127, 3.3152,
                           3.3182, 3.3216, 3.3249, 3.3281, 3.3305, 3.3324, 3.3336, 3.3344, 3.3349, 3.3353,
                           3.3359, 3.3363, 3.3367, 3.3370, 3.3373, 3.3378, 3.3382, 3.3386, 3.3391, 3.3396,
                           3.3401, 3.3407, 3.3415, 3.3424, 3.3438, 3.3456, 3.3486, 3.3546, 3.3707, 3.4298,
                           3.5699 },
        },
        {
                .name = "nca",
                .lowest_trip_v = 2.4,
                .highest_trip_v = 4.35,
                .ocv_error_v = 0.025,
                .ocv_v = { 2.7131, 3.0224, 3.1425, 3.2220, 3.2777, 3.3103, 3.3252, 3.3359, 3.3453, 3.3544,
                           3.3641, 3.3751, 3.3878, 3.4010, 3.4140, 3.4269, 3.4396, 3.4518, 3.4629, 3.4741,
                           3.4856, 3.4963, 3.5066, 3.5160, 3.5247, 3.5325, 3.5400, 3.5469, 3.5536, 3.5595,
                           3.5657, 3.5716, 3.5771, 3.5827, 3.5883, 3.5934, 3.5987, 3.6041, 3.6098, 3.6150,
                           3.6207, 3.6261, 3.6319, 3.6378, 3.6440, 3.6502, 3.6567, 3.6635, 3.6704, 3.6775,
                           3.6853, 3.6934, 3.7022, 3.7112, 3.7216, 3.7331, 3.7454, 3.7572, 3.7682, 3.7783,
                           3.7883, 3.7978, 3.8070, 3.8163, 3.8253, 3.8344, 3.8429, 3.8513, 3.8598, 3.8682,
                           3.8760, 3.8841, 3.8919, 3.9000, 3.9081, 3.9160, 3.9247, 3.9334, 3.9425, 3.9518,
                           3.9617, 3.9718, 3.9826, 3.9934, 4.0048, 4.0160, 4.0272, 4.0384, 4.0491, 4.0598,
                           4.0695, 4.0787, 4.0871, 4.0952, 4.1033, 4.1118, 4.1213, 4.1327, 4.1462, 4.1630,
                           4.1852 },
        },
};

const struct cell_model *cell_model_at(unsigned index) {
        return index < COUNT_OF(models) ? &models[index] : NULL;
}

double cell_model_ocv_v(const struct cell_model *model, double soc_pct) {
        unsigned below = (unsigned) clamp(soc_pct, 0, OCV_POINTS - 2);

        return model->ocv_v[below] + (soc_pct - below) * (model->ocv_v[below + 1] - model->ocv_v[below]);
}

double cell_model_soc_pct(const struct cell_model *model, double ocv_v) {
        unsigned below = 0;

        while (below < OCV_POINTS - 2 && model->ocv_v[below + 1] < ocv_v)
                below++;
        return clamp(below + (ocv_v - model->ocv_v[below]) / (model->ocv_v[below + 1] - model->ocv_v[below]),
                     0, 100);
}
