/* The bank in the form of one pack's status. No I/O. */
#pragma once

#include "bank/bank.h"

/* As of the last step, with the keys of base/properties.def, and a row for each pack under "packs". A key
 * that means nothing for a bank is absent. The caller owns it. */
json_t *bank_status(const struct bank *bank);
