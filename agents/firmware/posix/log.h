#ifndef LOG_H
#define LOG_H

#include "zf_vehicle.h"

/* Says on standard error what is worth knowing of an authority. */
void log_authority(zf_status status, zf_outcome outcome, const zf_authority *authority);

/* Says when the coordinator is lost or back, and each step of joining a new run. */
void log_standing(const zf_vehicle *vehicle);

#endif
