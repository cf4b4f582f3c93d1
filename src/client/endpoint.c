#include "client/endpoint.h"

#include <math.h>
#include <string.h>

#include "base/usage.h"

/* Returns what follows the host, or NULL. */
static const char *take_host(struct endpoint *endpoint, const char *text) {
        bool bracketed = text[0] == '[';
        const char *host = text + bracketed;
        size_t length = strcspn(host, bracketed ? "]" : ":");

        if (length == 0 || length >= sizeof(endpoint->host))
                return NULL;
        if (bracketed && host[length] != ']')
                return NULL;
        memcpy(endpoint->host, host, length);
        endpoint->host[length] = '\0';
        return host + length + bracketed;
}

bool endpoint_parse(struct endpoint *endpoint, const char *text) {
        const char *rest = take_host(endpoint, text);

        if (!rest)
                return false;
        if (rest[0] == '\0')
                return true;
        if (rest[0] != ':')
                return false;

        const char *digits = rest + 1;
        if (strspn(digits, "0123456789") != strlen(digits))
                return false;

        double port = usage_number(digits, 0, 65535);
        if (isnan(port))
                return false;
        endpoint->port = (unsigned) port;
        return true;
}
