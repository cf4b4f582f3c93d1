/* Every key ends with its unit. */
#pragma once

/* What follows a value of that setting in a message: " A", " V per cell", or "" for none. */
const char *setting_unit(const char *path);
