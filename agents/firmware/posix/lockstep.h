/* The simulated vehicle in lockstep: on standard input and output, or over TCP. */
#ifndef LOCKSTEP_H
#define LOCKSTEP_H

#include "options.h"

/* Answers calls until the host hangs up. */
void lockstep_serve(const options *given);

#endif
