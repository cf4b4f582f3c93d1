/* A table of settings describes a file: what it may hold, within what range, and where each value goes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum setting_type {
        SETTING_REAL,  /* double */
        SETTING_WHOLE, /* unsigned */
        SETTING_BOOL,
        SETTING_TEXT,   /* char[size] */
        SETTING_PATH,   /* the same, taken as relative to the file */
        SETTING_CHOICE, /* unsigned: the index of one of the names */
        SETTING_INPUTS, /* unsigned: an array of numbers from min to max, as a set of bits */
        SETTING_GROUP,
        SETTING_LIST,  /* struct setting_list of groups */
        SETTING_ARRAY, /* of groups */
};

enum {
        REQUIRED = 1U << 0,
        NEEDS_RESTART = 1U << 1,
        NOTES_PRESENCE =
                1U << 2, /* the group's struct starts with a bool that says whether the file has it */
};

struct setting_list {
        void *items; /* the caller frees it */
        size_t count;
};

struct setting {
        const char *name;
        enum setting_type type;
        unsigned flags;
        size_t offset; /* within the enclosing group's struct */
        size_t size;   /* of the text, or of one item of the list */
        double min, max;
        const char *(*choice)(unsigned index); /* NULL past the last */
        const struct setting *members;         /* ends with a nameless one */
        const struct setting *more_members;    /* shared with other groups; may be NULL */
        const void *item_defaults;
};

#define REAL(name_, type_, field, min_, max_, flags_)                                                        \
        {                                                                                                    \
                .name = (name_), .type = SETTING_REAL, .offset = offsetof(type_, field), .min = (min_),      \
                .max = (max_), .flags = (flags_)                                                             \
        }
#define WHOLE(name_, type_, field, min_, max_, flags_)                                                       \
        {                                                                                                    \
                .name = (name_), .type = SETTING_WHOLE, .offset = offsetof(type_, field), .min = (min_),     \
                .max = (max_), .flags = (flags_)                                                             \
        }
#define BOOL(name_, type_, field, flags_)                                                                    \
        { .name = (name_), .type = SETTING_BOOL, .offset = offsetof(type_, field), .flags = (flags_) }
#define TEXT(name_, type_, field, flags_)                                                                    \
        {                                                                                                    \
                .name = (name_), .type = SETTING_TEXT, .offset = offsetof(type_, field),                     \
                .size = sizeof(((type_ *) 0)->field), .flags = (flags_)                                      \
        }
#define PATH(name_, type_, field, flags_)                                                                    \
        {                                                                                                    \
                .name = (name_), .type = SETTING_PATH, .offset = offsetof(type_, field),                     \
                .size = sizeof(((type_ *) 0)->field), .flags = (flags_)                                      \
        }
#define CHOICE(name_, type_, field, choice_, flags_)                                                         \
        {                                                                                                    \
                .name = (name_), .type = SETTING_CHOICE, .offset = offsetof(type_, field),                   \
                .choice = (choice_), .flags = (flags_)                                                       \
        }
#define INPUTS(name_, type_, field, min_, max_, flags_)                                                      \
        {                                                                                                    \
                .name = (name_), .type = SETTING_INPUTS, .offset = offsetof(type_, field), .min = (min_),    \
                .max = (max_), .flags = (flags_)                                                             \
        }
#define GROUP(name_, type_, field, members_, flags_)                                                         \
        {                                                                                                    \
                .name = (name_), .type = SETTING_GROUP, .offset = offsetof(type_, field),                    \
                .members = (members_), .flags = (flags_)                                                     \
        }
/* A group in the file whose members live in the enclosing struct. */
#define SECTION(name_, members_, flags_)                                                                     \
        { .name = (name_), .type = SETTING_GROUP, .members = (members_), .flags = (flags_) }
#define LIST(name_, type_, field, members_, more_, defaults_, max_)                                          \
        {                                                                                                    \
                .name = (name_), .type = SETTING_LIST, .offset = offsetof(type_, field),                     \
                .members = (members_), .more_members = (more_), .item_defaults = &(defaults_),               \
                .size = sizeof(defaults_), .max = (max_)                                                     \
        }
/* The items are in place, and each starts with a bool that says whether the file has it. */
#define ARRAY_WITH(name_, type_, field, members_, flags_)                                                    \
        {                                                                                                    \
                .name = (name_), .type = SETTING_ARRAY, .offset = offsetof(type_, field),                    \
                .members = (members_), .flags = NOTES_PRESENCE | (flags_),                                   \
                .size = sizeof(((type_ *) 0)->field[0]), .max = (unsigned) COUNT_OF(((type_ *) 0)->field)    \
        }
#define ARRAY(name_, type_, field, members_) ARRAY_WITH(name_, type_, field, members_, 0)
#define FIXED_ARRAY(name_, type_, field, members_) ARRAY_WITH(name_, type_, field, members_, NEEDS_RESTART)
#define END                                                                                                  \
        { 0 }

/* Steps through a group's members and then its more_members. Start from NULL; ends with NULL. */
static inline const struct setting *setting_next(const struct setting *group, const struct setting *member) {
        const struct setting *next = member ? member + 1 : group->members;
        const struct setting *own_end = group->members;

        if (next->name)
                return next;
        while (own_end->name)
                own_end++;
        return next == own_end ? group->more_members : NULL;
}
