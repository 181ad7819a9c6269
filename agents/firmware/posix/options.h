/* The command line and the environment, spelled as for zonefleet's own agents. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include <stdbool.h>

#define EXIT_BAD_INPUT 2

/* Text that was not given is NULL. */
typedef struct {
    const char *vehicle, *site;
    const char *user, *password, *ca_file, *cert_file, *key_file;
    char host[256]; /* The broker's, or in lockstep that of --connect. */
    int port;       /* 0 in lockstep on standard input and output. */
    bool tls, lockstep, rough;
} options;

/* Exits on bad input. The result lives as long as the process. */
const options *options_read(int argc, char **argv);

/* Says what is wrong, and exits with EXIT_BAD_INPUT. */
void bad_input(const char *subject, const char *cause);

#endif
