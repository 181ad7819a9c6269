#include "bus.h"

#include <inttypes.h>
#include <mosquitto.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

/* docs/protocol.md says why, under "Transport". */
#define KEEPALIVE_S 10
#define GIVE_UP_MS 4000u
#define RETRY_MS 200

/* Within one machine no packet is lost, and a broker that stalls is only busy. */
static bool is_local(int socket)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } own, peer;
    socklen_t own_size = sizeof own, peer_size = sizeof peer;
    if (getsockname(socket, &own.any, &own_size) || getpeername(socket, &peer.any, &peer_size)) {
        return false;
    }
    return own.any.sa_family == AF_INET
               ? own.v4.sin_addr.s_addr == peer.v4.sin_addr.s_addr
               : memcmp(&own.v6.sin6_addr, &peer.v6.sin6_addr, sizeof own.v6.sin6_addr) == 0;
}

/* After a stall of the radio, a new connection gets through sooner than TCP's next repeat. */
static void limit_retransmissions(int socket)
{
#ifdef TCP_USER_TIMEOUT
    unsigned give_up_ms = is_local(socket) ? 0 : GIVE_UP_MS;
    setsockopt(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, &give_up_ms, sizeof give_up_ms);
#else
    (void)is_local(socket);
#endif
}

static void on_connect(struct mosquitto *client, void *context, int refusal)
{
    bus *self = context;
    if (refusal != 0) {
        if (!self->has_been_up) {
            bad_input("broker", mosquitto_connack_string(refusal));
        }
        return;
    }
    fprintf(stderr, "connected to %s:%d\n", self->options->host, self->options->port);
    limit_retransmissions(mosquitto_socket(client));
    self->has_reconnected = self->has_been_up;
    self->has_been_up = true;
    self->has_complained = false;
    /* The session is clean, so every connection subscribes anew. */
    for (int topic = 0; topic < BUS_TOPICS; topic++) {
        mosquitto_subscribe(client, NULL, self->topics[topic], 0);
    }
}

static void on_message(struct mosquitto *client, void *context, const struct mosquitto_message *in)
{
    bus *self = context;
    (void)client;
    for (int topic = 0; topic < BUS_TOPICS; topic++) {
        if (strcmp(in->topic, self->topics[topic]) == 0) {
            self->receive(self->context, (bus_topic)topic, in->payload, (size_t)in->payloadlen);
        }
    }
}

/* Only the library's log says why TLS has failed. */
static void on_log(struct mosquitto *client, void *context, int level, const char *text)
{
    const bus *self = context;
    (void)client;
    if (level == MOSQ_LOG_ERR && !self->has_complained) {
        fprintf(stderr, "%s\n", text);
    }
}

static void check(int result, const char *subject)
{
    if (result != MOSQ_ERR_SUCCESS) {
        bad_input(subject, mosquitto_strerror(result));
    }
}

static void configure(struct mosquitto *client, const options *given)
{
    /* Nagle's algorithm would hold small messages back for tens of milliseconds. */
    check(mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1), "TCP_NODELAY");
    if (given->user != NULL) {
        check(mosquitto_username_pw_set(client, given->user, given->password), "user");
    }
    if (given->tls && given->ca_file == NULL) {
        check(mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1), "TLS");
    }
    if (given->ca_file != NULL || given->cert_file != NULL) {
        /* With a client certificate the library insists on a CA file or folder. */
        const char *folder = given->ca_file == NULL ? "/etc/ssl/certs" : NULL;
        check(mosquitto_tls_set(client, given->ca_file, folder, given->cert_file, given->key_file,
                                NULL),
              "TLS");
    }
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_log_callback_set(client, on_log);
}

void bus_open(bus *self, const options *given, uint32_t boot, bus_receiver *receive, void *context)
{
    const char *site = given->site, *name = given->vehicle;
    size_t size = sizeof self->report_topic;
    char client_id[24];
    *self = (bus){.options = given, .receive = receive, .context = context};
    snprintf(self->report_topic, size, "zonefleet/%s/vehicle/%s/report", site, name);
    snprintf(self->topics[BUS_AUTHORITY], size, "zonefleet/%s/vehicle/%s/authority", site, name);
    snprintf(self->topics[BUS_FAULT], size, "zonefleet/%s/agent/%s/fault", site, name);
    snprintf(self->topics[BUS_STATUS], size, "zonefleet/%s/status", site);
    snprintf(client_id, sizeof client_id, "%.14s-%08" PRIx32, name, boot);
    mosquitto_lib_init();
    self->client = mosquitto_new(client_id, true, self);
    check(self->client != NULL ? MOSQ_ERR_SUCCESS : MOSQ_ERR_NOMEM, "MQTT client");
    configure(self->client, given);
}

bool bus_poll(bus *self, int timeout_ms)
{
    const options *given = self->options;
    self->has_reconnected = false;
    int result = self->has_socket
                     ? mosquitto_loop(self->client, timeout_ms, 1)
                     : mosquitto_connect(self->client, given->host, given->port, KEEPALIVE_S);
    self->has_socket = result == MOSQ_ERR_SUCCESS;
    if (self->has_socket) {
        return self->has_reconnected;
    }
    if (result == MOSQ_ERR_TLS && !self->has_been_up) {
        bad_input("broker", mosquitto_strerror(result));
    }
    if (!self->has_complained) {
        fprintf(stderr, "no connection to %s:%d, trying on: %s\n", given->host, given->port,
                mosquitto_strerror(result));
        self->has_complained = true;
    }
    poll(NULL, 0, RETRY_MS);
    return false;
}

void bus_report(bus *self, const uint8_t *payload, size_t size)
{
    if (self->has_socket) {
        mosquitto_publish(self->client, NULL, self->report_topic, (int)size, payload, 0, false);
    }
}

void bus_close(bus *self)
{
    mosquitto_disconnect(self->client);
    mosquitto_destroy(self->client);
    mosquitto_lib_cleanup();
}
