#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "voxeld/base.h"

void vx_error_set(vx_error *error, vx_status status, const char *code, const char *format, ...) {
    /* Formatted aside, because an argument may be the error's own message. */
    char message[VX_MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    memcpy(error->message, message, strlen(message) + 1);
    error->status = status;
    error->code = code;
}

void vx_error_prefix(vx_error *error, const char *format, ...) {
    char context[VX_MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    vx_error_set(error, error->status, error->code, "%s: %s", context, error->message);
}
