/* Makes a BQ769x2 hold an image, disturbing it only if it does not. */
#pragma once

#include "chips/bq769x2/bq769x2_image.h"
#include "chips/bq769x2/bq769x2_link.h"

int bq_identify(struct bq_link *link, uint16_t device_number);

/* Returns how many settings differ. */
int bq_compare(struct bq_link *link, const struct bq_image *image);

/* Says in text which protections the chip has that the image would switch off, or makes it empty. */
int bq_find_lost_protections(struct bq_link *link, const struct bq_image *image, char *text, size_t size);

/* Returns 1 if the chip had to be stopped and rewritten, which opens its FETs; 0 if not. */
int bq_program(struct bq_link *link, const struct bq_image *image);

/* Compares the block of settings that starts at *next and moves *next on, round to 0 at the end.
 * Returns 1 if the chip differs. */
int bq_audit(struct bq_link *link, const struct bq_image *image, unsigned *next);
