#include "log.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* A vehicle that is refused keeps asking, so a reason is logged only when it changes. */
static void log_refusal(zf_text why)
{
    static char last[80];
    char text[sizeof last];
    snprintf(text, sizeof text, "%.*s", (int)why.size, why.size > 0 ? why.bytes : "");
    if (why.size > 0 && strcmp(text, last) != 0) {
        fprintf(stderr, "refused: %.*s\n", (int)why.size, why.bytes);
    }
    strcpy(last, text);
}

void log_authority(zf_status status, zf_outcome outcome, const zf_authority *authority)
{
    static const char *const troubles[] = {
        [ZF_OVERSIZED] = "oversized",
        [ZF_MALFORMED] = "malformed",
        [ZF_WRONG_VERSION] = "of another version",
    };
    if (status != ZF_OK) {
        fprintf(stderr, "ignored an authority that is %s\n", troubles[status]);
        return;
    }
    if (outcome == ZF_PLACED) {
        const zf_zone *zone = &authority->legs[0].zone;
        fprintf(stderr, "placed %s%.*s\n", zone->size > 0 ? "in " : "off the guide-path",
                zone->size, zone->bytes);
    }
    if (outcome != ZF_IGNORED || (authority->placed == 0 && !authority->join)) {
        log_refusal(authority->refused);
    }
}

void log_standing(const zf_vehicle *vehicle)
{
    static const char *const loads[] = {
        [ZF_LOAD_UNKNOWN] = "perhaps with a load",
        [ZF_EMPTY] = "with no load",
        [ZF_LOADED] = "with a load",
    };
    static enum standing { IN_TOUCH, CUT_OFF, LEAVING, OFFERING } before;
    enum standing now = vehicle->former_run != 0 ? OFFERING
                        : vehicle->leaving       ? LEAVING
                        : vehicle->link.cut_off  ? CUT_OFF
                                                 : IN_TOUCH;
    const zf_zone *zone = &vehicle->legs[0].zone;
    if (now == before) {
        return;
    }
    if (now == CUT_OFF) {
        fputs("the coordinator is lost: stopping at the end of what is held\n", stderr);
    } else if (now == LEAVING) {
        fputs("a new run has begun: coming to rest, in order to join it\n", stderr);
    } else if (now == OFFERING) {
        fprintf(stderr, "asking to join the new run %s%.*s, %s\n",
                zone->size > 0 ? "in " : "off the guide-path", zone->size, zone->bytes,
                loads[vehicle->load]);
    } else if (before == OFFERING && vehicle->link.placed != 0) {
        fprintf(stderr, "joined run %" PRIu32 "\n", vehicle->link.run);
    } else if (vehicle->link.placed != 0) {
        fputs("the coordinator is back\n", stderr);
    }
    before = now;
}
