# The clients that keep running: bmsctl's monitor and wait-low, bmsd-web, bmsd-mqtt and bmsd-can.

AM_CPPFLAGS += $(MICROHTTPD_CFLAGS) $(MOSQUITTO_CFLAGS) -DDYGRAPHS_DIR='"$(dygraphsdir)"'

client_sources = \
	src/client/explain.c \
	src/client/explain.h \
	src/client/fields.c \
	src/client/fields.h \
	src/client/loop.c \
	src/client/loop.h \
	src/client/watch.c \
	src/client/watch.h
companion_sources = $(client_sources) src/client/client.c src/client/options.c src/client/options.h
companion_libs = libbmsd.a $(SYSTEMD_LIBS) $(JANSSON_LIBS) -lm

bmsctl_SOURCES += $(client_sources) src/ctl/monitor.c src/ctl/monitor.h src/ctl/wait_low.c
systemdsystemunit_DATA += bmsd-low-battery.service
dist_man_MANS += man/bmsd-low-battery.service.8

if BUILD_MONITOR
AM_CPPFLAGS += -DHAVE_NCURSES=1 $(NCURSES_CFLAGS)
bmsctl_SOURCES += src/ctl/monitor_cells.c src/ctl/monitor_screen.c src/ctl/monitor_view.c
bmsctl_LDADD += $(NCURSES_LIBS)
endif

if BUILD_WEB
sbin_PROGRAMS += bmsd-web
systemdsystemunit_DATA += bmsd-web.service
dist_man_MANS += man/bmsd-web.8
endif

bmsd_web_SOURCES = \
	$(companion_sources) \
	src/web/assets.h \
	src/web/history.c \
	src/web/history.h \
	src/web/latest.c \
	src/web/latest.h \
	src/web/main.c \
	src/web/metrics.c \
	src/web/metrics.h \
	src/web/server.c \
	src/web/server.h
nodist_bmsd_web_SOURCES = web_assets.c
bmsd_web_LDADD = $(companion_libs) $(MICROHTTPD_LIBS) $(SQLITE_LIBS)

web_page = \
	src/web/page/charts.js \
	src/web/page/dom.js \
	src/web/page/history.js \
	src/web/page/icon.svg \
	src/web/page/index.html \
	src/web/page/live.js \
	src/web/page/main.js \
	src/web/page/style.css
EXTRA_DIST += $(web_page) src/web/page/types.d.ts src/web/embed-assets

web_assets.c: $(web_page) src/web/embed-assets
	$(AM_V_GEN)(cd $(srcdir) && src/web/embed-assets $(web_page)) >$@.tmp && mv $@.tmp $@

if BUILD_MQTT
sbin_PROGRAMS += bmsd-mqtt
systemdsystemunit_DATA += bmsd-mqtt.service
dist_man_MANS += man/bmsd-mqtt.8
endif

bmsd_mqtt_SOURCES = \
	$(companion_sources) \
	src/mqtt/broker.c \
	src/mqtt/broker.h \
	src/mqtt/main.c \
	src/mqtt/payloads.c \
	src/mqtt/payloads.h \
	src/mqtt/publisher.c \
	src/mqtt/publisher.h
bmsd_mqtt_LDADD = $(companion_libs) $(MOSQUITTO_LIBS)

if BUILD_CAN
sbin_PROGRAMS += bmsd-can
systemdsystemunit_DATA += bmsd-can.service
dist_man_MANS += man/bmsd-can.8
endif

can_encoder_sources = src/can/frames.c src/can/frames.h src/can/report.c src/can/report.h
bmsd_can_SOURCES = $(companion_sources) $(can_encoder_sources) src/can/main.c src/can/port.c src/can/port.h
bmsd_can_LDADD = $(companion_libs)

tests_unit_unit_SOURCES += $(can_encoder_sources) src/client/fields.c tests/unit/can_frames.c
tests_unit_unit_LDADD += $(JANSSON_LIBS)

companion_units = bmsd-can.service bmsd-low-battery.service bmsd-mqtt.service bmsd-web.service
CLEANFILES += $(companion_units) web_assets.c

$(companion_units): Makefile
	$(AM_V_GEN)$(SED) -e 's|@sbindir[@]|$(sbindir)|' -e 's|@bindir[@]|$(bindir)|' $(srcdir)/systemd/$@.in >$@
bmsd-can.service: systemd/bmsd-can.service.in
bmsd-low-battery.service: systemd/bmsd-low-battery.service.in
bmsd-mqtt.service: systemd/bmsd-mqtt.service.in
bmsd-web.service: systemd/bmsd-web.service.in
