#include "log.h"

#include <stdio.h>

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
    if (outcome != ZF_IGNORED && authority->refused.size > 0) {
        fprintf(stderr, "refused: %.*s\n", (int)authority->refused.size, authority->refused.bytes);
    }
}
