#include "client/endpoint.h"

#include <math.h>
#include <string.h>

#include "base/usage.h"

bool endpoint_parse(struct endpoint *endpoint, const char *text) {
        bool bracketed = text[0] == '[';
        const char *host = text + bracketed;
        size_t length = strcspn(host, bracketed ? "]" : ":");
        const char *rest = host + length;

        if (length == 0 || length >= sizeof(endpoint->host) || (bracketed && *rest++ != ']'))
                return false;
        memcpy(endpoint->host, host, length);
        endpoint->host[length] = '\0';
        if (!*rest)
                return true;
        if (*rest++ != ':' || rest[strspn(rest, "0123456789")])
                return false;

        double port = usage_number(rest, 0, 65535);
        if (isnan(port))
                return false;
        endpoint->port = (unsigned) port;
        return true;
}
