#include "lockstep.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "log.h"
#include "sim_port.h"

static void put(uint8_t byte)
{
    putchar_unlocked(byte);
}

/* The connection takes the place of standard input and output. */
static void connect_to(const char *host, int port)
{
    struct addrinfo wanted = {.ai_socktype = SOCK_STREAM}, *found;
    char service[12];
    snprintf(service, sizeof service, "%d", port);
    int result = getaddrinfo(host, service, &wanted, &found), line = -1;
    if (result != 0) {
        bad_input("--connect", gai_strerror(result));
    }
    for (const struct addrinfo *at = found; at != NULL && line < 0; at = at->ai_next) {
        line = socket(at->ai_family, at->ai_socktype, at->ai_protocol);
        if (line < 0 || connect(line, at->ai_addr, at->ai_addrlen) != 0) {
            result = errno;
            close(line);
            line = -1;
        }
    }
    freeaddrinfo(found);
    if (line < 0) {
        bad_input("--connect", strerror(result));
    }
    dup2(line, STDIN_FILENO);
    dup2(line, STDOUT_FILENO);
    close(line);
}

void lockstep_serve(const options *given)
{
    static sim_port port = {.put = put, .log = log_authority};
    uint8_t bytes[4096];
    port.rough = given->rough;
    if (given->port != 0) {
        connect_to(given->host, given->port);
    }
    for (ssize_t size; (size = read(STDIN_FILENO, bytes, sizeof bytes)) > 0;) {
        for (ssize_t i = 0; i < size; i++) {
            sim_port_feed(&port, bytes[i]);
        }
        log_standing(&port.sim.vehicle);
        fflush(stdout);
    }
}
