noinst_LIBRARIES += libclient.a
companion_libs = libclient.a libbmsd.a $(SYSTEMD_LIBS) $(JANSSON_LIBS) -lm

libclient_a_SOURCES = \
	%D%/client.c \
	%D%/client.h \
	%D%/endpoint.c \
	%D%/endpoint.h \
	%D%/explain.c \
	%D%/explain.h \
	%D%/fields.c \
	%D%/fields.h \
	%D%/loop.c \
	%D%/loop.h \
	%D%/watch.c \
	%D%/watch.h
