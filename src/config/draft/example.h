/* The files of conf/examples, compiled in. Each describes a board. */
#pragma once

/* Without ".conf". NULL past the last one. */
const char *example_name(unsigned index);

/* In any letter case. NULL for a name that is not known. */
const char *example_text(const char *name);
