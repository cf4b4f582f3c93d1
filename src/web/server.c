#include "web/server.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/units.h"
#include "base/usage.h"
#include "client/fields.h"
#include "web/assets.h"
#include "web/history.h"
#include "web/metrics.h"
#include "web/records.h"

#define MAX_CONNECTIONS 64U
#define MAX_CONNECTIONS_EACH 32U
/* Cookies go by host, not port, so a browser sends those of every other service there. The library keeps
 * them twice, beside the reply's headers. */
#define MAX_REQUEST_BYTES ((size_t) 128 * 1024)
#define IDLE_TIMEOUT_S 10U
#define MAX_QUERIES 4
#define QUEUE_PATIENCE_S 30
#define LATEST_TIME_MS 1e14
#define DEFAULT_ENERGY_DAYS 14
#define CHART_LIBRARY "dygraph.min.js"

#define TYPE_JSON "application/json"
#define TYPE_SCRIPT "text/javascript; charset=utf-8"

struct reply {
        unsigned status;
        const char *type;
        struct MHD_Response *response;
};

/* Takes over the text. */
static struct reply reply_text(unsigned status, const char *type, char *text) {
        struct reply reply = { .status = status, .type = type };

        if (text)
                reply.response = MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_FREE);
        return reply;
}

static struct reply reply_json(unsigned status, json_t *value) {
        char *text = json_to_text(value);

        json_decref(value);
        return reply_text(status, TYPE_JSON, text);
}

static struct reply reply_error(unsigned status, const char *words) {
        return reply_json(status, json_pack("{ss}", "error", words));
}

static struct reply serve_status(struct server *server, struct MHD_Connection *connection) {
        return reply_json(MHD_HTTP_OK, latest_get(&server->latest));
}

static struct reply serve_metrics(struct server *server, struct MHD_Connection *connection) {
        json_auto_t *latest = latest_get(&server->latest);
        const json_t *status = field_flag(latest, "live") ? json_object_get(latest, "pack") : NULL;

        return reply_text(MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
                          metrics_render(field_text(latest, "name"), status));
}

/* NaN unless it is absent, or a whole number within the range. */
static double argument(struct MHD_Connection *connection, const char *name, double otherwise, double min,
                       double max) {
        const char *text = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
        double value = text ? usage_number(text, min, max) : otherwise;

        return value == floor(value) ? value : NAN;
}

static bool await_turn(struct server *server) {
        struct timespec deadline;

        clock_gettime(CLOCK_MONOTONIC, &deadline);
        deadline.tv_sec += QUEUE_PATIENCE_S;
        while (sem_clockwait(&server->free_turns, CLOCK_MONOTONIC, &deadline) < 0)
                if (errno != EINTR)
                        return false;
        return true;
}

/* What a request wants from history.db. */
struct question {
        enum {
                ASK_SERIES,
                ASK_TRIPS,
                ASK_EVENTS,
                ASK_ENERGY
        } kind;
        struct history_query series;
        unsigned days;
};

static json_t *read_answer(struct reader *reader, const struct question *question) {
        switch (question->kind) {
        case ASK_SERIES:
                return history_series(reader, &question->series);
        case ASK_TRIPS:
                return records_trips(reader);
        case ASK_EVENTS:
                return records_events(reader, WATCH_EVENTS);
        default:
                return records_energy(reader, question->days);
        }
}

static struct reply ask_history(struct server *server, const struct question *question) {
        struct reader reader;

        if (!server->database_path)
                return reply_error(MHD_HTTP_NOT_FOUND, "the bank keeps no history; each pack has its own");
        if (!await_turn(server))
                return reply_error(MHD_HTTP_SERVICE_UNAVAILABLE,
                                   "too many are reading the history; try again");
        reader_open(&reader, server->database_path);

        json_t *answer = reader_finish(&reader, read_answer(&reader, question));
        unsigned status = json_object_get(answer, "error") ? MHD_HTTP_SERVICE_UNAVAILABLE : MHD_HTTP_OK;
        /* Within the turn, since a large answer takes megabytes until it has become text. */
        struct reply reply = reply_json(status, answer);
        sem_post(&server->free_turns);
        return reply;
}

static struct reply serve_history(struct server *server, struct MHD_Connection *connection) {
        double span_ms = argument(connection, "span_ms", 3600e3, 1000, (double) HISTORY_LONGEST_MS);
        double to_ms = argument(connection, "to_ms", 0, 1, LATEST_TIME_MS);
        double trip = argument(connection, "trip", 0, 1, UINT32_MAX);
        double cell = argument(connection, "cell", 0, 1, MAX_CELLS);
        double map_columns = argument(connection, "map_columns", 0, 1, HISTORY_MAP_COLUMNS);

        if (isnan(span_ms + to_ms + trip + cell + map_columns))
                return reply_error(MHD_HTTP_BAD_REQUEST,
                                   "span_ms is from a second to 366 days, cell from 1 to 288, map_columns "
                                   "from 1 to 240, and to_ms and trip are positive; all are whole numbers");

        const struct history_query query = { .span_ms = (int64_t) span_ms,
                                             .to_ms = (int64_t) to_ms,
                                             .trip = (int64_t) trip,
                                             .cell = (unsigned) cell,
                                             .map_columns = (unsigned) map_columns };
        return ask_history(server, &(struct question){ .kind = ASK_SERIES, .series = query });
}

static struct reply serve_trips(struct server *server, struct MHD_Connection *connection) {
        return ask_history(server, &(struct question){ .kind = ASK_TRIPS });
}

static struct reply serve_events(struct server *server, struct MHD_Connection *connection) {
        return ask_history(server, &(struct question){ .kind = ASK_EVENTS });
}

static struct reply serve_energy(struct server *server, struct MHD_Connection *connection) {
        double days = argument(connection, "days", DEFAULT_ENERGY_DAYS, 1, RECORDS_MAX_DAYS);

        if (isnan(days))
                return reply_error(MHD_HTTP_BAD_REQUEST, "days is a whole number from 1 to 366");
        return ask_history(server, &(struct question){ .kind = ASK_ENERGY, .days = (unsigned) days });
}

/* From the system's package, so that its fixes apply without a rebuild. */
static struct reply serve_chart_library(struct server *server, struct MHD_Connection *connection) {
        int fd = open(DYGRAPHS_DIR "/" CHART_LIBRARY, O_RDONLY | O_CLOEXEC);
        struct stat file;
        struct MHD_Response *response = NULL;

        if (fd >= 0 && fstat(fd, &file) == 0)
                response = MHD_create_response_from_fd64((uint64_t) file.st_size, fd);
        if (response)
                return (struct reply){ MHD_HTTP_OK, TYPE_SCRIPT, response };
        if (fd >= 0)
                close(fd);
        return reply_error(MHD_HTTP_NOT_FOUND, "the charts need the package libjs-dygraphs");
}

/* NULL if the extension is not known. */
static const char *media_type(const char *name) {
        static const struct {
                const char *extension, *type;
        } types[] = {
                { ".html", "text/html; charset=utf-8" },
                { ".css", "text/css; charset=utf-8" },
                { ".js", TYPE_SCRIPT },
                { ".svg", "image/svg+xml" },
        };
        const char *extension = strrchr(name, '.');

        for (size_t i = 0; extension && i < COUNT_OF(types); i++)
                if (strcmp(extension, types[i].extension) == 0)
                        return types[i].type;
        return NULL;
}

static const struct embedded_file *find_asset(const char *name) {
        for (size_t i = 0; i < assets_count; i++)
                if (strcmp(assets[i].name, name) == 0)
                        return &assets[i];
        return NULL;
}

static struct reply serve_asset(const char *name) {
        const struct embedded_file *asset = find_asset(name);
        const char *type = media_type(name);

        if (!asset || !type)
                return reply_error(MHD_HTTP_NOT_FOUND, "there is no such page");

        struct MHD_Response *response =
                MHD_create_response_from_buffer(asset->size, (void *) asset->bytes, MHD_RESPMEM_PERSISTENT);
        return (struct reply){ MHD_HTTP_OK, type, response };
}

static bool has_body(struct MHD_Connection *connection) {
        const char *length = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Content-Length");

        if (length && strcmp(length, "0") != 0)
                return true;
        return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Transfer-Encoding") != NULL;
}

static struct reply route(struct server *server, struct MHD_Connection *connection, const char *path) {
        static const struct {
                const char *path;
                struct reply (*serve)(struct server *server, struct MHD_Connection *connection);
        } routes[] = {
                { "/api/status", serve_status },
                { "/api/history", serve_history },
                { "/api/trips", serve_trips },
                { "/api/events", serve_events },
                { "/api/energy", serve_energy },
                { "/metrics", serve_metrics },
                { "/" CHART_LIBRARY, serve_chart_library },
        };

        for (size_t i = 0; i < COUNT_OF(routes); i++)
                if (strcmp(routes[i].path, path) == 0)
                        return routes[i].serve(server, connection);
        if (strcmp(path, "/") == 0)
                return serve_asset("index.html");
        if (path[0] == '/')
                path++;
        return serve_asset(path);
}

static enum MHD_Result send_reply(struct MHD_Connection *connection, struct reply reply) {
        if (!reply.response)
                return MHD_NO;
        MHD_add_response_header(reply.response, "Content-Type", reply.type);
        MHD_add_response_header(reply.response, "Allow", "GET, HEAD");
        MHD_add_response_header(reply.response, "Cache-Control", "no-store");
        MHD_add_response_header(reply.response, "X-Content-Type-Options", "nosniff");
        MHD_add_response_header(reply.response, "Content-Security-Policy",
                                "default-src 'self'; base-uri 'none'");

        enum MHD_Result result = MHD_queue_response(connection, reply.status, reply.response);
        MHD_destroy_response(reply.response);
        return result;
}

static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *body,
                                  size_t *body_size, void **begun) {
        if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
                return send_reply(connection,
                                  reply_error(MHD_HTTP_METHOD_NOT_ALLOWED, "everything here is read-only"));
        if (has_body(connection))
                return send_reply(connection, reply_error(MHD_HTTP_BAD_REQUEST, "a request has no body"));
        /* A reply to the first call would close the connection. */
        if (!*begun) {
                *begun = server;
                return MHD_YES;
        }
        return send_reply(connection, route(server, connection, path));
}

static int bind_and_listen(int fd, const struct addrinfo *address) {
        const int on = 1;

        if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) < 0)
                return -errno;
        if (bind(fd, address->ai_addr, address->ai_addrlen) < 0)
                return -errno;
        if (listen(fd, MAX_CONNECTIONS) < 0)
                return -errno;
        return 0;
}

static int listen_on(const struct addrinfo *address) {
        int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

        if (fd < 0)
                return -errno;

        int r = bind_and_listen(fd, address);
        if (r < 0) {
                close(fd);
                return r;
        }
        return fd;
}

static int open_listener(const struct endpoint *address) {
        struct addrinfo *found = NULL;
        char port[8];
        int fd = -EADDRNOTAVAIL;

        snprintf(port, sizeof(port), "%u", address->port);

        int r = getaddrinfo(address->host, port, &(struct addrinfo){ .ai_socktype = SOCK_STREAM }, &found);
        for (const struct addrinfo *each = found; each && fd < 0; each = each->ai_next)
                fd = listen_on(each);
        if (found)
                freeaddrinfo(found);
        if (fd < 0)
                log_error("cannot listen on %s port %s: %s; choose another with --listen", address->host,
                          port, r ? gai_strerror(r) : strerror(-fd));
        return fd;
}

static void log_address(int fd, const char *host) {
        struct sockaddr_storage bound = { 0 };
        socklen_t size = sizeof(bound);
        char port[8] = "?";
        bool is_ipv6 = strchr(host, ':');

        if (getsockname(fd, (struct sockaddr *) &bound, &size) == 0)
                getnameinfo((struct sockaddr *) &bound, size, NULL, 0, port, sizeof(port), NI_NUMERICSERV);
        if (is_ipv6)
                log_info("listening on http://[%s]:%s/", host, port);
        else
                log_info("listening on http://%s:%s/", host, port);
}

bool server_start(struct server *server, const struct endpoint *address) {
        int fd = open_listener(address);

        if (fd < 0)
                return false;
        sem_init(&server->free_turns, 0, MAX_QUERIES);
        server->daemon = MHD_start_daemon(
                MHD_USE_THREAD_PER_CONNECTION | MHD_USE_INTERNAL_POLLING_THREAD | MHD_USE_POLL | MHD_USE_ITC,
                0, NULL, NULL, on_request, server, MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
                MAX_CONNECTIONS, MHD_OPTION_PER_IP_CONNECTION_LIMIT, MAX_CONNECTIONS_EACH,
                MHD_OPTION_CONNECTION_MEMORY_LIMIT, MAX_REQUEST_BYTES, MHD_OPTION_CONNECTION_TIMEOUT,
                IDLE_TIMEOUT_S, MHD_OPTION_END);
        if (!server->daemon) {
                log_error("cannot start the HTTP server");
                return false;
        }
        log_address(fd, address->host);
        if (access(DYGRAPHS_DIR "/" CHART_LIBRARY, R_OK) < 0)
                log_warning(DYGRAPHS_DIR "/" CHART_LIBRARY
                                         " is missing, so there are no charts; install libjs-dygraphs");
        return true;
}

void server_stop(struct server *server) {
        if (server->daemon)
                MHD_stop_daemon(server->daemon);
        server->daemon = NULL;
}
