/* Each test registers itself in a suite named after its file. CK_RUN_SUITE and CK_RUN_CASE pick some. */
#pragma once

#include <check.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "emulated.h"

void unit_register(const char *file, const TTest *test, int rows);

/* The body runs once for each _i below rows. */
#define TEST_ROWS(name, rows)                                                                                \
        static void name##_body(int _i);                                                                     \
        __attribute__((constructor)) static void name##_register(void) {                                     \
                static const TTest test = { #name, name##_body, __FILE__, __LINE__ };                        \
                unit_register(__FILE__, &test, (int) (rows));                                                \
        }                                                                                                    \
        static void name##_body(int _i)

#define TEST(name) TEST_ROWS(name, 1)

/* As TEST_ROWS, for a body that takes a parameter. The argument may use _i. */
#define TEST_OVER(name, rows, parameter, argument)                                                           \
        static void name##_case(parameter);                                                                  \
        TEST_ROWS(name, rows) {                                                                              \
                name##_case(argument);                                                                       \
        }                                                                                                    \
        static void name##_case(parameter)

/* The body runs once for each element of the array, to which row points. */
#define TEST_EACH(name, array) TEST_OVER(name, COUNT_OF(array), __typeof__(&(array)[0]) row, &(array)[_i])

/* The body runs once for each value of path. */
#define TEST_EACH_PATH(name) TEST_OVER(name, PATH_COUNT, enum path path, (enum path) _i)

/* The body runs with the named flag false, and then true. */
#define TEST_WITHOUT_AND_WITH(name, flag) TEST_OVER(name, 2, bool flag, _i == 1)

#define assert_near(value, expected, tolerance) ck_assert_double_eq_tol(value, expected, tolerance)

#define assert_contains(text, part)                                                                          \
        ck_assert_msg((text) && strstr(text, part), "\"%s\" is not in \"%s\"", part, (text) ? (text) : "")

/* The test's rig. It is freed afterwards, and the test fails if an emulator saw a violation. */
struct rig *load_rig(const char *config_path);

/* Starts it and lets the switches close. */
struct rig *start_rig(struct rig *loaded);

static inline struct rig *running_rig(const char *config_path) {
        return start_rig(load_rig(config_path));
}

/* A path in a directory that is removed after the test. */
const char *scratch_path(const char *name);
const char *scratch_file(const char *name, const char *text);

/* Reads "3E 22 00", and returns how many bytes there were. */
size_t from_hex(const char *text, uint8_t *bytes);
