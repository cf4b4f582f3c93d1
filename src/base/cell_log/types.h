/* What base/cell_log.h shares with the parts of its reader. */
#pragma once

#include <stddef.h>

struct cell_log_row {
        double time_s, current_a, voltage_v, temp_c;
        double soc_ref; /* 0 to 1; NaN if the log has none */
};

/* At least one row, with time never falling. */
struct cell_log {
        struct cell_log_row *rows;
        size_t count;
        char *understood; /* how a tester's columns were read, in a few lines; NULL for bmsd's own */
};

enum current_sign {
        SIGN_AS_LOGGED, /* unless the log itself says that its current has no sign */
        SIGN_INVERTED,
        SIGN_BY_VOLTAGE,
};

/* What the user says of a log. */
struct cell_log_options {
        double temperature_c; /* in place of any column; or NaN */
        const char *columns;  /* as in "time=Prog Time:h,current=4:mA"; or NULL */
        enum current_sign sign;
};
