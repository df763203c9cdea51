#include "metrics/text.h"

void metrics_family(vx_buffer *out, const char *name, const char *type, const char *help) {
    vx_buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void write_sample(vx_buffer *out, const char *name, const char *suffix, const char *labels,
                         double value) {
    vx_buffer_printf(out, "%s%s%s%s%s %.15g\n", name, suffix, *labels ? "{" : "", labels,
                     *labels ? "}" : "", value);
}

void metrics_sample(vx_buffer *out, const char *name, const char *labels, double value) {
    write_sample(out, name, "", labels, value);
}

void metrics_counter(vx_buffer *out, const char *name, uint64_t value, const char *help) {
    metrics_family(out, name, "counter", help);
    metrics_sample(out, name, "", (double)value);
}

void metrics_gauge(vx_buffer *out, const char *name, uint64_t value, const char *help) {
    metrics_family(out, name, "gauge", help);
    metrics_sample(out, name, "", (double)value);
}

void metrics_histogram(vx_buffer *out, const char *name, const char *labels,
                       const histogram *values, const histogram_scale *scale) {
    double count = 0;
    for (size_t bucket = 0; bucket == 0 || scale->bounds[bucket - 1]; bucket++) {
        count += (double)values->counts[bucket];
        vx_buffer_printf(out, "%s_bucket{%s%sle=\"", name, labels, *labels ? "," : "");
        if (scale->bounds[bucket])
            vx_buffer_printf(out, "%.15g", (double)scale->bounds[bucket] / scale->per_unit);
        else
            vx_buffer_text(out, "+Inf");
        vx_buffer_printf(out, "\"} %.15g\n", count);
    }
    write_sample(out, name, "_sum", labels, values->sum / scale->per_unit);
    write_sample(out, name, "_count", labels, count);
}
