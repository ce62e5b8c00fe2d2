/* An FMU of FMI 2 and 3 for the tests. tests/fmus.py describes its variables, which are in SI units.

   A store that gives GAIN times its setpoint as far as it can, and loses LOSS of what it is charged with.
   From FAULT_TIME on it has the FAULT. With GLOBAL set, all instances share one state. */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SET, AIR, ON, GAIN, LOSS, CAPACITY, RATIO, FAULT, FAULT_TIME, GLOBAL,
       POWER, SECOND, LEVEL, SHARE, METER, CLOCK, AIR_SEEN, ON_SEEN, COUNT };
enum { NONE, CRASH, HANG, STATUS, NOT_FINITE, CHATTER, EXIT, END };

static double shared[COUNT];
static bool asks_to_end;

static double *values(double *own) { return own[GLOBAL] ? shared : own; }

static void *instantiate(void) {
    double *v = calloc(COUNT, sizeof *v);
    v[GAIN] = v[RATIO] = 1, v[CAPACITY] = 3.6e8, v[LEVEL] = 1.8e8;
    for (int i = 0; i < COUNT; i++) shared[i] = v[i];
    return v;
}

static int step(double *v, double time, double length) {
    v[POWER] = fmin(fmax(v[GAIN] * v[SET], (v[LEVEL] - v[CAPACITY]) / length / (1 - v[LOSS])), v[LEVEL] / length);
    v[LEVEL] -= v[POWER] * length * (v[POWER] < 0 ? 1 - v[LOSS] : 1);
    v[METER] += v[POWER] * length;
    v[SECOND] = v[RATIO] * v[POWER], v[CLOCK] = time + length, v[AIR_SEEN] = v[AIR], v[ON_SEEN] = v[ON];
    switch (time >= v[FAULT_TIME] ? (int)v[FAULT] : NONE) {
    case CRASH: fputs("the solver is lost\n", stderr); abort();
    case HANG: for (;;) pause();
    case STATUS: return 3;
    case NOT_FINITE: v[POWER] = NAN; break;
    case CHATTER: for (int i = 0; i < 5000; i++) puts("{ not JSON \xff"); fflush(stdout); getchar(); break;
    case EXIT: exit(0);
    case END: asks_to_end = true;
    }
    return 0;
}

static double get(double *v, unsigned which) { return which == SHARE ? v[LEVEL] / v[CAPACITY] : v[which]; }

/* FMPy is only ever asked for one value at a time, so the counts are left out or ignored. */
#define ACCESS(version, kind, type)                                                                                   \
    int fmi##version##Get##kind(double *v, unsigned *which, size_t n, type *to) {                                     \
        return *to = get(values(v), *which), 0;                                                                       \
    }                                                                                                                 \
    int fmi##version##Set##kind(double *v, unsigned *which, size_t n, type *to) { return values(v)[*which] = *to, 0; }

ACCESS(2, Real, double) ACCESS(2, Integer, int) ACCESS(2, Boolean, int)
ACCESS(3, Float64, double) ACCESS(3, Int32, int) ACCESS(3, Boolean, bool)

void *fmi2Instantiate(void) { return instantiate(); }
void *fmi3InstantiateCoSimulation(void) { return instantiate(); }
int fmi2DoStep(double *v, double time, double length) { return step(values(v), time, length); }

int fmi3DoStep(double *v, double time, double length, bool _, bool *event, bool *ends, bool *early, double *reached) {
    int status = step(values(v), time, length);
    *event = *early = false, *ends = asks_to_end, *reached = time + length;
    return status;
}
