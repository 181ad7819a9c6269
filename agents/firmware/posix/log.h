#ifndef LOG_H
#define LOG_H

#include "zf_vehicle.h"

/* Says on standard error what is worth knowing of an authority. */
void log_authority(zf_status status, zf_outcome outcome, const zf_authority *authority);

#endif
