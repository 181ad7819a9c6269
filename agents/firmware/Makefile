# The C reference vehicle. All output goes to BUILD.
#
#   make              BUILD/zonefleet-vehicle, on libmosquitto
#   make sanitized    the same and the test harness in BUILD/sanitized, with ASan and UBSan
#   make cortex-m4    the core and the bare-metal port, freestanding; prints their sizes
#   make qemu         BUILD/zonefleet-vehicle-qemu.elf for the mps2-an386, and a script that runs it

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
BUILD ?= build
CFLAGS ?= -O2 -g
CROSS ?= arm-none-eabi-
PYTHON ?= python3
# What the simulated vehicle offers to take on a graph: see zf_wire.h.
OFFER ?= -DZF_MOST_LEGS=64 -DZF_MOST_MARKS=128

STRICT := -std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wvla -Wmissing-prototypes \
	$(if $(WERROR),-Werror) -I$(HERE)core
SIMULATED := -I$(HERE)sim -I$(HERE)frames $(OFFER)
HOSTED := $(STRICT) $(SIMULATED) -D_POSIX_C_SOURCE=200809L
SANITIZE := -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
CORTEX_M4 := -mcpu=cortex-m4 -mthumb -Os -ffreestanding

sources = $(patsubst $(HERE)%,%,$(wildcard $(patsubst %,$(HERE)%/*.c,$(1))))
objects = $(patsubst %.c,$(BUILD)/$(1)/%.o,$(call sources,$(2)))
HEADERS := $(wildcard $(HERE)*/*.h $(HERE)*/*/*.h)
BOARD := cortex-m4/mps2-an386

.PHONY: all sanitized cortex-m4 qemu
all: $(BUILD)/zonefleet-vehicle
sanitized: $(BUILD)/sanitized/zonefleet-vehicle $(BUILD)/sanitized/harness
qemu: $(BUILD)/zonefleet-vehicle-qemu
cortex-m4: $(BUILD)/cortex-m4/zonefleet.o
	@$(PYTHON) $(HERE)cortex-m4/footprint.py $(CROSS)size $< \
		$(patsubst %.o,%.ci,$(call objects,cortex-m4,core cortex-m4))

$(BUILD)/zonefleet-vehicle: $(call objects,host,core sim frames posix)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lmosquitto

$(BUILD)/sanitized/zonefleet-vehicle: $(call objects,sanitized,core sim frames posix)
	$(CC) $(SANITIZE) $(LDFLAGS) -o $@ $^ -lmosquitto

$(BUILD)/sanitized/harness: $(call objects,sanitized,core sim test)
	$(CC) $(SANITIZE) $(LDFLAGS) -o $@ $^

# One object, in which only the functions of board.h are left undefined.
$(BUILD)/cortex-m4/zonefleet.o: $(call objects,cortex-m4,core cortex-m4)
	$(CROSS)gcc $(CORTEX_M4) -nostdlib -r -o $@ $^

$(BUILD)/zonefleet-vehicle-qemu: $(HERE)$(BOARD)/run-in-qemu $(BUILD)/zonefleet-vehicle-qemu.elf
	install $< $@

# libgcc has the simulated drive's floating point.
$(BUILD)/zonefleet-vehicle-qemu.elf: $(HERE)$(BOARD)/image.ld \
		$(call objects,qemu,core sim frames $(BOARD)) $(BUILD)/qemu/cortex-m4/memory.o
	$(CROSS)gcc $(CORTEX_M4) -nostdlib -o $@ -T $^ -lgcc

$(BUILD)/host/%.o: $(HERE)%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(HOSTED) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(BUILD)/sanitized/%.o: $(HERE)%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(HOSTED) $(CPPFLAGS) $(SANITIZE) -c -o $@ $<

$(BUILD)/cortex-m4/%.o: $(HERE)%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CROSS)gcc $(STRICT) $(CORTEX_M4) -fcallgraph-info=su -c -o $@ $<

$(BUILD)/qemu/%.o: $(HERE)%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CROSS)gcc $(STRICT) $(SIMULATED) $(CORTEX_M4) -g -c -o $@ $<
