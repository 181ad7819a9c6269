#include "options.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TEXT_BYTES 4096
#define LETTERS_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

enum { BROKER, SITE, USER, PASSWORD_FILE, CA_FILE, CERT_FILE, KEY_FILE, CONNECT, SETTINGS };

static const struct {
    const char *flag, *variable, *help;
} settings[SETTINGS] = {
    {"--broker", "ZONEFLEET_BROKER", "mqtt://HOST:PORT, or mqtts:// for TLS"},
    {"--site", "ZONEFLEET_SITE", "topics are zonefleet/SITE/..."},
    {"--user", "ZONEFLEET_USER", "here and in the files, {id} is the vehicle"},
    {"--password-file", "ZONEFLEET_PASSWORD_FILE", "or set ZONEFLEET_PASSWORD"},
    {"--ca-file", "ZONEFLEET_CA_FILE", "who signed the broker's certificate, as PEM"},
    {"--cert-file", "ZONEFLEET_CERT_FILE", "a client certificate, as PEM"},
    {"--key-file", "ZONEFLEET_KEY_FILE", "the client certificate's key"},
    {"--connect", "ZONEFLEET_CONNECT", "HOST:PORT, for lockstep over TCP"},
};

void bad_input(const char *subject, const char *cause)
{
    fprintf(stderr, "zonefleet-vehicle: %s: %s\n", subject, cause);
    exit(EXIT_BAD_INPUT);
}

static void print_help(void)
{
    puts("Usage: zonefleet-vehicle [OPTION]... ID\n"
         "       zonefleet-vehicle --lockstep [--connect HOST:PORT] [--rough]\n"
         "A simulated vehicle on the protocol core. ZONEFLEET_VEHICLE may give the ID.\n\n"
         "  --lockstep       ZONEFLEET_LOCKSTEP       frames on standard input and output\n"
         "  --rough                                   a drive that slips and stops short");
    for (int i = 0; i < SETTINGS; i++) {
        printf("  %-16s %-24s %s\n", settings[i].flag, settings[i].variable, settings[i].help);
    }
}

static const char *from_environment(const char *variable)
{
    const char *value = getenv(variable);
    return value != NULL && *value != '\0' ? value : NULL;
}

static const char *checked_name(const char *name, const char *what)
{
    size_t size = name != NULL ? strlen(name) : 0;
    if (size == 0 || size > 63 || strspn(name, LETTERS_AND_DIGITS) == 0 ||
        strspn(name, LETTERS_AND_DIGITS "_.-") != size) {
        bad_input(what, "give up to 63 letters, digits, '_', '.' and '-' (see --help)");
    }
    return name;
}

/* No error quotes the URL: a mistyped one may hold a password. */
static bool read_url(options *out, const char *url)
{
    out->tls = strncmp(url, "mqtts://", 8) == 0;
    out->port = out->tls ? 8883 : 1883;
    const char *host = url + (out->tls ? 8 : strncmp(url, "mqtt://", 7) == 0 ? 7 : 0);
    bool bracketed = *host == '[';
    host += bracketed;
    size_t size = strspn(host, bracketed ? LETTERS_AND_DIGITS ":." : LETTERS_AND_DIGITS "_.-");
    bool closed = bracketed && host[size] == ']';
    const char *rest = host + size + closed;
    if (*rest == ':') {
        size_t digits = strspn(++rest, "0123456789");
        out->port = digits <= 5 ? atoi(rest) : 0;
        rest += digits;
    }
    if (size == 0 || size >= sizeof out->host || closed != bracketed ||
        rest[*rest == '/'] != '\0' || out->port < 1 || out->port > 65535) {
        return false;
    }
    memcpy(out->host, host, size);
    return true;
}

static const char *with_id(char out[TEXT_BYTES], const char *text, const char *id)
{
    size_t size = 0;
    while (text != NULL && *text != '\0') {
        bool is_id = strncmp(text, "{id}", 4) == 0;
        size_t added = is_id ? strlen(id) : 1;
        if (size + added >= TEXT_BYTES) {
            bad_input("a user or file name", "it is too long");
        }
        memcpy(out + size, is_id ? id : text, added);
        size += added;
        text += is_id ? 4 : 1;
    }
    out[size] = '\0';
    return size > 0 ? out : NULL;
}

static FILE *open_or_exit(const char *path)
{
    FILE *file = fopen(path, "r");
    if (file == NULL) {
        bad_input(path, strerror(errno));
    }
    return file;
}

static const char *read_password(const char *path)
{
    static char line[TEXT_BYTES];
    FILE *file = open_or_exit(path);
    bool has_line = fgets(line, sizeof line, file) != NULL;
    fclose(file);
    if (strncmp(line, "\xff\xfe", 2) == 0 || strncmp(line, "\xfe\xff", 2) == 0) {
        bad_input(path, "a password file must be UTF-8 text");
    }
    line[strcspn(line, "\r\n")] = '\0';
    const char *password = line + (strncmp(line, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    if (!has_line || *password == '\0') {
        bad_input(path, "the first line must hold the password, and is empty");
    }
    return password;
}

static void read_login(options *out, const char *values[SETTINGS])
{
    static char texts[SETTINGS][TEXT_BYTES];
    for (int i = USER; i <= KEY_FILE; i++) {
        values[i] = with_id(texts[i], values[i], out->vehicle);
        if (i != USER && values[i] != NULL) {
            fclose(open_or_exit(values[i]));
        }
    }
    out->user = values[USER];
    out->password = values[PASSWORD_FILE] != NULL ? read_password(values[PASSWORD_FILE])
                                                  : from_environment("ZONEFLEET_PASSWORD");
    out->ca_file = values[CA_FILE];
    out->cert_file = values[CERT_FILE];
    out->key_file = values[KEY_FILE] != NULL ? values[KEY_FILE] : values[CERT_FILE];
    if (values[PASSWORD_FILE] != NULL && out->user == NULL) {
        bad_input("broker", "a password needs a user name");
    }
    if (!out->tls && (out->ca_file != NULL || out->key_file != NULL)) {
        bad_input("broker", "certificates need a URL that starts with mqtts://");
    }
    if (out->key_file != NULL && out->cert_file == NULL) {
        bad_input("broker", "a key file needs a certificate file");
    }
}

static int find_setting(const char *flag)
{
    int found = 0;
    while (found < SETTINGS && strcmp(flag, settings[found].flag) != 0) {
        found++;
    }
    return found;
}

const options *options_read(int argc, char **argv)
{
    static options out;
    const char *values[SETTINGS], *id = NULL;
    for (int i = 0; i < SETTINGS; i++) {
        values[i] = from_environment(settings[i].variable);
    }
    out.lockstep = from_environment("ZONEFLEET_LOCKSTEP") != NULL;
    for (int i = 1; i < argc; i++) {
        int setting = find_setting(argv[i]);
        if (strcmp(argv[i], "--help") == 0) {
            print_help();
            exit(EXIT_SUCCESS);
        } else if (strcmp(argv[i], "--lockstep") == 0) {
            out.lockstep = true;
        } else if (strcmp(argv[i], "--rough") == 0) {
            out.rough = true;
        } else if (setting < SETTINGS && i + 1 < argc) {
            values[setting] = argv[++i];
        } else if (argv[i][0] == '-' || id != NULL) {
            argv[i][strcspn(argv[i], "=:")] = '\0'; /* What follows could be a secret. */
            bad_input(argv[i], setting < SETTINGS ? "it needs a value" : "unknown (see --help)");
        } else {
            id = argv[i];
        }
    }
    const char *line = values[CONNECT];
    if (line != NULL && (strchr(line, ':') == NULL || !read_url(&out, line))) {
        bad_input("--connect", "give HOST:PORT");
    }
    out.lockstep = out.lockstep || line != NULL;
    if (out.lockstep) {
        return &out;
    }
    out.vehicle = checked_name(id != NULL ? id : from_environment("ZONEFLEET_VEHICLE"), "ID");
    out.site = checked_name(values[SITE] != NULL ? values[SITE] : "default", "site");
    if (!read_url(&out, values[BROKER] != NULL ? values[BROKER] : "127.0.0.1")) {
        bad_input("broker", "give a URL such as mqtt://HOST:1883 or mqtts://HOST:8883");
    }
    read_login(&out, values);
    return &out;
}
