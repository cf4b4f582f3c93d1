#include "config/capacitor_list.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "base/usage.h"
#include "base/utf8.h"

#define SEPARATORS " ,\t\r\n"
#define MAX_ITEM_BYTES 32

struct parser {
        unsigned first_cell, cells;
        double default_uf;
        struct capacitor_list *list;
        struct network_problem *problem;
        char item[MAX_ITEM_BYTES + 1]; /* as it was written */
};

const char *network_name(unsigned kind) {
        static const char *const names[] = {
                [NETWORK_STAR] = "star",
                [NETWORK_SINGLE_TIER] = "single-tier",
                [NETWORK_DOUBLE_TIER] = "double-tier",
                [NETWORK_DELTA] = "delta",
                [NETWORK_LIST] = "list",
                [NETWORK_OTHER] = "other",
        };

        return kind < COUNT_OF(names) ? names[kind] : NULL;
}

PRINTF_LIKE(2) static int refuse(struct network_problem *problem, const char *format, ...) {
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(problem->text, sizeof(problem->text), format, arguments);
        va_end(arguments);
        text_make_valid(problem->text);
        return -EINVAL;
}

PRINTF_LIKE(2) static int refuse_item(const struct parser *parser, const char *format, ...) {
        char cause[160];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(cause, sizeof(cause), format, arguments);
        va_end(arguments);
        return refuse(parser->problem, "capacitor %u, \"%s\", %s", parser->list->count + 1, parser->item,
                      cause);
}

static int refuse_form(const struct parser *parser) {
        return refuse_item(parser, "cannot be read; write two cells or floating nodes (a to z), and any "
                                   "capacitance in microfarads, as in 1-2 or 1-a:47");
}

static bool is_floating_node(const char *text) {
        return strlen(text) == 1 && strchr("abcdefghijklmnopqrstuvwxyz", text[0]);
}

static bool is_whole_number(const char *text) {
        return text[0] && strspn(text, "0123456789") == strlen(text);
}

static int parse_node(const struct parser *parser, const char *text, unsigned *node) {
        unsigned last_cell = parser->first_cell + parser->cells - 1;

        if (is_floating_node(text)) {
                *node = MAX_NETWORK_CELLS + (unsigned) (text[0] - 'a');
                return 0;
        }
        if (!is_whole_number(text))
                return refuse_form(parser);

        double cell = usage_number(text, parser->first_cell, last_cell);
        if (isnan(cell))
                return refuse_item(parser, "names cell %s, but the balancer has cells %u to %u", text,
                                   parser->first_cell, last_cell);
        *node = (unsigned) cell - parser->first_cell;
        return 0;
}

/* text is NULL if the item gives none. */
static int parse_capacitance(const struct parser *parser, const char *text, double *capacitance_uf) {
        *capacitance_uf =
                text ? usage_number(text, MIN_CAPACITANCE_UF, MAX_CAPACITANCE_UF) : parser->default_uf;
        if (!isnan(*capacitance_uf))
                return 0;
        if (!text)
                return refuse_item(parser, "has no capacitance; add one as in %s:47, or give one for all",
                                   parser->item);
        return refuse_item(parser, "needs a number from %g to %d after its colon, in microfarads",
                           MIN_CAPACITANCE_UF, MAX_CAPACITANCE_UF);
}

static int parse_item(struct parser *parser) {
        char copy[sizeof(parser->item)];
        char *rest = memcpy(copy, parser->item, sizeof(copy));
        const char *from = strsep(&rest, "-");
        const char *to = strsep(&rest, ":");
        struct capacitor capacitor = { 0 };

        if (!to)
                return refuse_form(parser);
        if (parse_node(parser, from, &capacitor.from) < 0)
                return -EINVAL;
        if (parse_node(parser, to, &capacitor.to) < 0)
                return -EINVAL;
        if (capacitor.from == capacitor.to)
                return refuse_item(parser, "has both ends on one node; correct one of them");
        if (parse_capacitance(parser, rest, &capacitor.capacitance_uf) < 0)
                return -EINVAL;
        parser->list->items[parser->list->count++] = capacitor;
        return 0;
}

static int parse_items(struct parser *parser, const char *text) {
        for (text += strspn(text, SEPARATORS); *text; text += strspn(text, SEPARATORS)) {
                size_t length = strcspn(text, SEPARATORS);

                if (parser->list->count == MAX_CAPACITORS)
                        return refuse(parser->problem,
                                      "the list has more than %d capacitors; write those in parallel as one",
                                      MAX_CAPACITORS);
                snprintf(parser->item, sizeof(parser->item), "%.*s",
                         (int) fmin((double) length, MAX_ITEM_BYTES), text);
                if (length > MAX_ITEM_BYTES)
                        return refuse_form(parser);
                if (parse_item(parser) < 0)
                        return -EINVAL;
                text += length;
        }
        return 0;
}

/* Sets of nodes, one bit each. */
static uint64_t node_bit(unsigned node) {
        return UINT64_C(1) << node;
}

static uint64_t joined_to_first_cell(const uint64_t neighbours[MAX_NODES]) {
        uint64_t joined = node_bit(0), before = 0;

        while (joined != before) {
                before = joined;
                for (unsigned node = 0; node < MAX_NODES; node++)
                        if (joined & node_bit(node))
                                joined |= neighbours[node];
        }
        return joined;
}

static int check_cells(const struct parser *parser, const uint64_t neighbours[MAX_NODES]) {
        uint64_t joined = joined_to_first_cell(neighbours);

        for (unsigned node = 0; node < parser->cells; node++)
                if (!neighbours[node])
                        return refuse(parser->problem,
                                      "no capacitor reaches cell %u; add one, or leave that cell out of the "
                                      "balancer",
                                      parser->first_cell + node);
        for (unsigned node = 0; node < parser->cells; node++)
                if (!(joined & node_bit(node)))
                        return refuse(parser->problem,
                                      "no chain of capacitors joins cell %u to cell %u, so they would never "
                                      "be levelled; add the missing capacitor",
                                      parser->first_cell + node, parser->first_cell);
        return 0;
}

/* A node that can carry no current is most likely a slip of the pen. */
static int check_floating_nodes(const struct parser *parser, const uint64_t neighbours[MAX_NODES]) {
        uint64_t joined = joined_to_first_cell(neighbours);

        for (unsigned node = MAX_NETWORK_CELLS; node < MAX_NODES; node++) {
                int name = 'a' + (int) (node - MAX_NETWORK_CELLS);

                if (!neighbours[node])
                        continue;
                if (!(joined & node_bit(node)))
                        return refuse(parser->problem,
                                      "floating node %c is joined to no cell; join it, or remove it", name);
                if (__builtin_popcountll(neighbours[node]) < 2)
                        return refuse(
                                parser->problem,
                                "floating node %c is a dead end; join it to a second node, or remove it",
                                name);
        }
        return 0;
}

static int parse_list(struct parser *parser, const char *text) {
        uint64_t neighbours[MAX_NODES] = { 0 };

        if (parse_items(parser, text) < 0)
                return -EINVAL;
        for (unsigned i = 0; i < parser->list->count; i++) {
                const struct capacitor *capacitor = &parser->list->items[i];

                neighbours[capacitor->from] |= node_bit(capacitor->to);
                neighbours[capacitor->to] |= node_bit(capacitor->from);
        }
        if (check_cells(parser, neighbours) < 0)
                return -EINVAL;
        return check_floating_nodes(parser, neighbours);
}

static void list_tiers(struct capacitor_list *list, const struct capacitor_network *network, unsigned cells) {
        unsigned tiers = network->kind == NETWORK_DOUBLE_TIER ? 2 : 1;

        for (unsigned tier = 1; tier <= tiers; tier++)
                for (unsigned from = 0; from + tier < cells; from++)
                        list->items[list->count++] =
                                (struct capacitor){ from, from + tier, network->capacitance_uf };
}

int network_prepare(struct capacitor_network *network, const char *capacitors, unsigned first_cell,
                    unsigned cells, struct network_problem *problem) {
        struct capacitor_list list = { 0 };
        struct parser parser = { .first_cell = first_cell,
                                 .cells = cells,
                                 .default_uf = network->capacitance_uf,
                                 .list = &list,
                                 .problem = problem };

        if (!network_needs_modes(network->kind))
                return 0;
        if (cells > MAX_NETWORK_CELLS)
                return refuse(problem,
                              "a \"%s\" network may span at most %d cells, and this one spans %u; only "
                              "\"star\" and \"delta\" are modelled beyond that",
                              network_name(network->kind), MAX_NETWORK_CELLS, cells);
        if (network->kind != NETWORK_LIST)
                list_tiers(&list, network, cells);
        else if (parse_list(&parser, capacitors) < 0)
                return -EINVAL;
        network_modes_find(&network->modes, &list, cells);
        return 0;
}
