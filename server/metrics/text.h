/*
 * Writing Prometheus's text format. Names, help and labels are the program's own and are not
 * escaped: a client's text must never become a label. Any thread may call these.
 */
#ifndef SERVER_METRICS_TEXT_H
#define SERVER_METRICS_TEXT_H

#include "metrics/histogram.h"
#include "voxeld/bytes.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* A whole metric without labels. A counter's name ends in _total. */
void metrics_counter(vx_buffer *out, const char *name, uint64_t value, const char *help);
void metrics_gauge(vx_buffer *out, const char *name, uint64_t value, const char *help);

/* Any other metric is a family and then its samples. `labels` is like a="1",b="2", or empty. */
void metrics_family(vx_buffer *out, const char *name, const char *type, const char *help);
void metrics_sample(vx_buffer *out, const char *name, const char *labels, double value);
void metrics_histogram(vx_buffer *out, const char *name, const char *labels,
                       const histogram *values, const histogram_scale *scale);

#endif
