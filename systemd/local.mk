# What an installed system needs beside the programs.

units = bmsd.service bmsd-can.service bmsd-low-battery.service bmsd-mqtt.service bmsd-rs485.service bmsd-web.service
CLEANFILES += $(units) needs-config.conf
EXTRA_DIST += systemd

systemdsystemunit_DATA = bmsd.service bmsd-low-battery.service
sysusersdir = $(prefix)/lib/sysusers.d
sysusers_DATA = %D%/sysusers/bmsd.conf

if BUILD_CAN
systemdsystemunit_DATA += bmsd-can.service
sysusers_DATA += %D%/sysusers/bmsd-can.conf
endif
if BUILD_MQTT
systemdsystemunit_DATA += bmsd-mqtt.service
sysusers_DATA += %D%/sysusers/bmsd-mqtt.conf
endif
if BUILD_RS485
systemdsystemunit_DATA += bmsd-rs485.service
sysusers_DATA += %D%/sysusers/bmsd-rs485.conf
endif
if BUILD_WEB
systemdsystemunit_DATA += bmsd-web.service
sysusers_DATA += %D%/sysusers/bmsd-web.conf
endif

dbuspolicydir = $(datadir)/dbus-1/system.d
dbuspolicy_DATA = %D%/org.bmsd.conf

udevrulesdir = $(prefix)/lib/udev/rules.d
udevrules_DATA = %D%/udev/99-z-bmsd.rules

bmsddropindir = $(systemdsystemunitdir)/bmsd.service.d
bmsddropin_DATA = needs-config.conf

$(units) needs-config.conf: Makefile
	$(AM_V_GEN)$(SED) -e 's|@sbindir[@]|$(sbindir)|' -e 's|@bindir[@]|$(bindir)|' \
		-e 's|@sysconfdir[@]|$(sysconfdir)|g' -e 's|@pkgdatadir[@]|$(pkgdatadir)|g' $(srcdir)/%D%/$@.in >$@
bmsd.service: %D%/bmsd.service.in
bmsd-can.service: %D%/bmsd-can.service.in
bmsd-low-battery.service: %D%/bmsd-low-battery.service.in
bmsd-mqtt.service: %D%/bmsd-mqtt.service.in
bmsd-rs485.service: %D%/bmsd-rs485.service.in
bmsd-web.service: %D%/bmsd-web.service.in
needs-config.conf: %D%/needs-config.conf.in
