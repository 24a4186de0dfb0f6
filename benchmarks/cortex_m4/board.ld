/* Linking fails if the program does not fit. The stack has the top of the RAM. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 800000
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 160000
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) *(.ARM.exidx*) } > FLASH
    .data : ALIGN(4) { data_start = .; *(.data*) data_end = .; } > RAM AT > FLASH
    .bss : { *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
}

data_source = LOADADDR(.data);
flash_end = data_source + SIZEOF(.data);
ram_start = ORIGIN(RAM);
stack_top = ORIGIN(RAM) + LENGTH(RAM);
