if BUILD_WEB
sbin_PROGRAMS += bmsd-web
endif

bmsd_web_LDADD = $(companion_libs) $(MICROHTTPD_LIBS) $(SQLITE_LIBS)
bmsd_web_SOURCES = \
	%D%/assets.h \
	%D%/cell_map.c \
	%D%/cell_map.h \
	%D%/grid.h \
	%D%/history.c \
	%D%/history.h \
	%D%/latest.c \
	%D%/latest.h \
	%D%/main.c \
	%D%/metrics.c \
	%D%/metrics.h \
	%D%/reader.c \
	%D%/reader.h \
	%D%/records.c \
	%D%/records.h \
	%D%/series.c \
	%D%/series.h \
	%D%/server.c \
	%D%/server.h

web_page = \
	%D%/page/accessories.js \
	%D%/page/charts.js \
	%D%/page/dom.js \
	%D%/page/energy.js \
	%D%/page/events.js \
	%D%/page/heatmap.js \
	%D%/page/history.js \
	%D%/page/icon.svg \
	%D%/page/index.html \
	%D%/page/live.js \
	%D%/page/main.js \
	%D%/page/marks.js \
	%D%/page/packs.js \
	%D%/page/style.css \
	%D%/page/trips.js
EXTRA_DIST += $(web_page) %D%/page/types.d.ts

nodist_bmsd_web_SOURCES = web_assets.c
CLEANFILES += web_assets.c

web_assets.c: $(web_page) scripts/lib/embed
	$(AM_V_GEN)(cd $(srcdir) && scripts/lib/embed assets $(web_page)) >$@.tmp && mv $@.tmp $@
