#include "mqtt/broker.h"

#include <errno.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include "base/units.h"
#include "client/loop.h"

#define KEEPALIVE_S 15
#define GREETING_US (15 * US_PER_S)
#define FAREWELL_US (2 * US_PER_S)
#define OFFLINE "offline"

struct broker {
        struct mosquitto *client;
        sd_event_source *io;
        const struct broker_role *role;
        int64_t greet_by_us;
        bool accepted, lacks_mqtt_5;
        int last_sent, last_done; /* message ids */
        char failure[200];
};

/* The first cause is the specific one. */
static void fail(struct broker *broker, const char *cause) {
        if (!broker->failure[0])
                snprintf(broker->failure, sizeof(broker->failure), "%s", cause);
        broker->io = sd_event_source_disable_unref(broker->io);
}

static bool succeeded(struct broker *broker, int result) {
        if (result == MOSQ_ERR_SUCCESS)
                return true;
        if (result == MOSQ_ERR_EAI)
                fail(broker, "the host's name cannot be resolved");
        else
                fail(broker, mosquitto_strerror(result));
        return false;
}

static void on_log(struct mosquitto *client, void *broker, int level, const char *text) {
        /* Only here does the library say why TLS failed. */
        if (level == MOSQ_LOG_ERR)
                fail(broker, text);
}

static int subscribe_to(const struct broker *broker, const struct broker_subscription *wanted) {
        if (!wanted->shows_retain_flag || !broker->role->speaks_mqtt_5)
                return mosquitto_subscribe(broker->client, NULL, wanted->topic, wanted->qos);
        return mosquitto_subscribe_v5(broker->client, NULL, wanted->topic, wanted->qos,
                                      MQTT_SUB_OPT_RETAIN_AS_PUBLISHED, NULL);
}

static int subscribe(const struct broker *broker) {
        int r = MOSQ_ERR_SUCCESS;

        for (size_t i = 0; r == MOSQ_ERR_SUCCESS && i < broker->role->subscription_count; i++)
                r = subscribe_to(broker, &broker->role->subscriptions[i]);
        return r;
}

static void on_connect(struct mosquitto *client, void *data, int refusal) {
        struct broker *broker = data;

        broker->lacks_mqtt_5 = refusal == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION;
        if (!refusal)
                broker->accepted = succeeded(broker, subscribe(broker));
        else if (broker->role->speaks_mqtt_5)
                fail(broker, mosquitto_reason_string(refusal));
        else
                fail(broker, mosquitto_connack_string(refusal));
}

static void on_message(struct mosquitto *client, void *data, const struct mosquitto_message *message) {
        const struct broker *broker = data;
        const struct broker_message arrived = { .topic = message->topic,
                                                .payload = message->payload ? message->payload : "",
                                                .size = (size_t) message->payloadlen,
                                                .retained = message->retain };

        broker->role->on_message(broker->role->context, &arrived);
}

static void on_published(struct mosquitto *client, void *broker, int id) {
        ((struct broker *) broker)->last_done = id;
}

static void follow_writes(struct broker *broker) {
        if (broker->io)
                sd_event_source_set_io_events(
                        broker->io, EPOLLIN | (mosquitto_want_write(broker->client) ? EPOLLOUT : 0U));
}

static void exchange(struct broker *broker, int timeout_ms) {
        if (broker->failure[0])
                return;
        if (succeeded(broker, mosquitto_loop(broker->client, timeout_ms, 1)))
                follow_writes(broker);
}

static int on_io(sd_event_source *source, int fd, uint32_t events, void *broker) {
        exchange(broker, 0);
        return 0;
}

static int configure(struct broker *broker, const struct broker_settings *settings) {
        struct mosquitto *client = broker->client;
        const struct broker_role *role = broker->role;
        int r = MOSQ_ERR_SUCCESS;

        if (role->speaks_mqtt_5)
                mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION, MQTT_PROTOCOL_V5);
        if (role->availability)
                r = mosquitto_will_set(client, role->availability, (int) strlen(OFFLINE), OFFLINE, 1, true);
        mosquitto_log_callback_set(client, on_log);
        mosquitto_connect_callback_set(client, on_connect);
        mosquitto_message_callback_set(client, on_message);
        mosquitto_publish_callback_set(client, on_published);
        if (r == MOSQ_ERR_SUCCESS && settings->username)
                r = mosquitto_username_pw_set(client, settings->username, settings->password);
        if (r == MOSQ_ERR_SUCCESS && settings->tls)
                r = mosquitto_tls_set(client, settings->ca_file, settings->ca_file ? NULL : "/etc/ssl/certs",
                                      settings->cert_file, settings->key_file, NULL);
        return r;
}

static void on_alarm(int number) {
}

/* Interrupts whatever blocks, again and again. 0 ends that. */
static void interrupt_every(unsigned interval_s) {
        const struct timeval interval = { .tv_sec = (time_t) interval_s };

        sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_alarm }, NULL);
        setitimer(ITIMER_REAL, &(struct itimerval){ interval, interval }, NULL);
}

/* Only the blocking call tries each of a host's addresses. There is no session to end meanwhile, so a
 * signal may simply kill the process. */
static int connect_interruptibly(struct broker *broker, const struct endpoint *address) {
        sigset_t none, blocked;

        sigemptyset(&none);
        sigprocmask(SIG_SETMASK, &none, &blocked);
        interrupt_every(broker->role->connect_timeout_s);

        int r = mosquitto_connect(broker->client, address->host, (int) address->port, KEEPALIVE_S);
        if (r == MOSQ_ERR_ERRNO && errno == EINTR)
                fail(broker, "it does not answer");
        interrupt_every(0);
        sigprocmask(SIG_SETMASK, &blocked, NULL);
        return r;
}

static void begin_session(struct broker *broker, sd_event *loop, const struct broker_settings *settings) {
        if (!succeeded(broker, configure(broker, settings)))
                return;
        if (!succeeded(broker, connect_interruptibly(broker, &settings->address)))
                return;

        int fd = mosquitto_socket(broker->client);
        if (sd_event_add_io(loop, &broker->io, fd, EPOLLIN | EPOLLOUT, on_io, broker) < 0)
                fail(broker, "its socket cannot be watched");
}

static bool all_is_confirmed(const struct broker *broker) {
        return broker->last_done == broker->last_sent;
}

static void end_session(struct broker *broker, bool says_offline) {
        if (!says_offline) {
                mosquitto_disconnect(broker->client);
                return;
        }
        if (!broker_publish(broker, broker->role->availability, OFFLINE, DELIVER_AND_RETAIN))
                return;

        int64_t deadline_us = loop_now_us() + FAREWELL_US;
        while (!all_is_confirmed(broker)) {
                /* Unconfirmed, the will has to say it. */
                if (broker->failure[0] || loop_now_us() >= deadline_us)
                        return;
                exchange(broker, 100);
        }
        mosquitto_disconnect(broker->client);
}

struct broker *broker_new(sd_event *loop, const struct broker_settings *settings,
                          const struct broker_role *role) {
        struct broker *broker = calloc(1, sizeof(*broker));

        if (!broker)
                return NULL;
        broker->client = mosquitto_new(role->client_id, true, broker);
        if (!broker->client)
                return broker_free(broker, false);
        broker->role = role;
        begin_session(broker, loop, settings);
        broker->greet_by_us = loop_now_us() + GREETING_US;
        return broker;
}

struct broker *broker_free(struct broker *broker, bool says_offline) {
        if (!broker)
                return NULL;
        broker->io = sd_event_source_disable_unref(broker->io);
        if (broker->accepted)
                end_session(broker, says_offline);
        mosquitto_destroy(broker->client);
        free(broker);
        return NULL;
}

const char *broker_tick(struct broker *broker) {
        exchange(broker, 0);
        if (!broker->accepted && loop_now_us() > broker->greet_by_us)
                fail(broker, "it does not answer");
        return broker->failure[0] ? broker->failure : NULL;
}

bool broker_is_ready(const struct broker *broker) {
        return broker->accepted && !broker->failure[0] && !mosquitto_want_write(broker->client);
}

bool broker_lacks_mqtt_5(const struct broker *broker) {
        return broker->lacks_mqtt_5;
}

bool broker_publish(struct broker *broker, const char *topic, const char *text, enum delivery delivery) {
        int qos = delivery == DELIVER_IF_POSSIBLE ? 0 : 1;
        bool retain = delivery == DELIVER_AND_RETAIN;

        if (!text || broker->failure[0])
                return false;

        int r = mosquitto_publish(broker->client, &broker->last_sent, topic, (int) strlen(text), text, qos,
                                  retain);
        if (!succeeded(broker, r))
                return false;
        follow_writes(broker);
        return true;
}
