dist_man_MANS = \
	%D%/bmsctl.1 \
	%D%/bmsd-budget.5 \
	%D%/bmsd-cell.5 \
	%D%/bmsd-low-battery.service.8 \
	%D%/bmsd-recording.5 \
	%D%/bmsd-scenario.5 \
	%D%/bmsd.8 \
	%D%/bmsd.conf.5 \
	%D%/org.bmsd.5

if BUILD_CAN
dist_man_MANS += %D%/bmsd-can.8
endif
if BUILD_MQTT
dist_man_MANS += %D%/bmsd-bank.8 %D%/bmsd-mqtt.8
endif
if BUILD_RS485
dist_man_MANS += %D%/bmsd-rs485.8
endif
if BUILD_WEB
dist_man_MANS += %D%/bmsd-web.8
endif
