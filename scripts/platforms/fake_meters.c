/* Preloaded by fake_meters.py, which defines the rates: a CPU and a `power` PMU made of clocks.
 *
 * Each event is opened as one of the kernel's clocks, so the kernel itself decides which threads are
 * counted, and when. Only the value that is read back is multiplied by the event's own rate. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/perf_event.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define DESCRIPTORS 65536
#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static double per_nanosecond[DESCRIPTORS]; /* 0 for a descriptor that is no event of ours */

static double rate_of(const struct perf_event_attr *event) {
    switch (event->type) {
    case PERF_TYPE_HARDWARE:
        return event->config == PERF_COUNT_HW_CPU_CYCLES     ? CYCLES
               : event->config == PERF_COUNT_HW_INSTRUCTIONS ? INSTRUCTIONS
                                                             : 0;
    case PERF_TYPE_HW_CACHE:
        return event->config == PERF_COUNT_HW_CACHE_RESULT_MISS << 16 ? L1_MISSES : 0;
    case PERF_TYPE_RAW:
        return event->config == 0x4f2e ? L2_MISSES : 0;
    case POWER_TYPE: /* in RAPL's unit of 2^-32 J; the real PMU too refuses any exclusion */
        if (event->exclude_kernel || event->exclude_hv) return 0;
        return 0x1p32 / 1e9 * (event->config == 2 ? PKG_WATTS : event->config == 3 ? RAM_WATTS : 0);
    }
    return 0;
}

long syscall(long number, ...) {
    long given[6];
    va_list list;
    va_start(list, number);
    for (int i = 0; i < 6; i++) given[i] = va_arg(list, long);
    va_end(list);
    const struct perf_event_attr *asked = (void *)given[0];
    if (number != SYS_perf_event_open || asked->type == PERF_TYPE_SOFTWARE)
        return NEXT(syscall)(number, given[0], given[1], given[2], given[3], given[4], given[5]);

    double rate = rate_of(asked);
    if (!rate) return errno = EINVAL, -1;
    struct perf_event_attr clock = {0};
    memcpy(&clock, asked, PERF_ATTR_SIZE_VER0);
    clock.type = PERF_TYPE_SOFTWARE;
    clock.config = asked->type == POWER_TYPE ? PERF_COUNT_SW_CPU_CLOCK : PERF_COUNT_SW_TASK_CLOCK;
    long descriptor = NEXT(syscall)(number, &clock, given[1], given[2], given[3], given[4]);
    if (descriptor >= 0 && descriptor < DESCRIPTORS) per_nanosecond[descriptor] = rate;
    return descriptor;
}

int close(int descriptor) {
    if (descriptor >= 0 && descriptor < DESCRIPTORS) per_nanosecond[descriptor] = 0;
    return NEXT(close)(descriptor);
}

/* A zone's energy_uj holds ZONE_MARK and its watts, and reads as the microjoules spent by now. */
ssize_t read(int descriptor, void *buffer, size_t size) {
    static ssize_t (*next)(int, void *, size_t);
    if (!next) next = NEXT(read);
    ssize_t length = next(descriptor, buffer, size);
    if (length >= 8 && descriptor < DESCRIPTORS && per_nanosecond[descriptor]) {
        *(uint64_t *)buffer *= per_nanosecond[descriptor];
    } else if (length == ZONE_BYTES && !memcmp(buffer, ZONE_MARK, strlen(ZONE_MARK))) {
        char text[ZONE_BYTES + 1] = {0};
        double watts;
        struct timespec now;
        sscanf(memcpy(text, buffer, ZONE_BYTES), ZONE_MARK "%lf", &watts);
        clock_gettime(CLOCK_MONOTONIC, &now);
        uint64_t microjoules = watts * (now.tv_sec * 1e6 + now.tv_nsec / 1e3);
        snprintf(text, sizeof text, "%0*lu\n", ZONE_BYTES - 1, microjoules % RANGE_UJ);
        memcpy(buffer, text, ZONE_BYTES);
    }
    return length;
}
