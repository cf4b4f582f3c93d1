/* Puts events and hardware problems into words. */
#pragma once

#include "daemon/scanner.h"
#include "store/record.h"

#define PROBLEM_TEXT_MAX 320

void describe_fault_event(const struct timed_event *from, struct event *event);

/* Names the device, the cause and, where one is known, the cure. */
const char *describe_problem(const struct chip_problem *problem, char text[PROBLEM_TEXT_MAX]);

/* The names, separated by commas. */
const char *describe_faults(fault_set faults, char *text, size_t size);

/* Appends to a string, cutting it short if there is no room. */
void text_append(char *text, size_t size, const char *format, ...) PRINTF_LIKE(3);
