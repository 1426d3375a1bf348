"""Kinds of radio that a site list can name in its `radio` column. One entry here adds one."""

from collections.abc import Iterator

from covermap.core.radio import Mode, Preset


def _lora(spreading_factor: int, bandwidth_khz: float, coded_bits: int = 5) -> Mode:
    rate_kbps = spreading_factor * bandwidth_khz / 2**spreading_factor * 4 / coded_bits
    return Mode(f"SF{spreading_factor}", 10 - 2.5 * spreading_factor, rate_kbps, spreading_factor)


def _lorawan() -> Iterator[Preset]:
    for slowest in range(7, 13):
        yield Preset(
            id=f"lorawan-sf{slowest}",
            title=f"LoRaWAN at 125 kHz, up to SF{slowest}",
            source="Semtech SX1276 data sheet; LoRaWAN Regional Parameters",
            bandwidth_mhz=0.125,
            device_noise_figure_db=6,
            site_noise_figure_db=6,
            modes=tuple(_lora(factor, 125) for factor in range(slowest, 6, -1)),
        )


def _meshtastic() -> Iterator[Preset]:
    for name, spreading_factor, bandwidth_khz, coded_bits in [
        ("short-turbo", 7, 500, 5),
        ("short-fast", 7, 250, 5),
        ("short-slow", 8, 250, 5),
        ("medium-fast", 9, 250, 5),
        ("medium-slow", 10, 250, 5),
        ("long-turbo", 11, 500, 8),
        ("long-fast", 11, 250, 5),
        ("long-moderate", 11, 125, 8),
        ("long-slow", 12, 125, 8),
    ]:
        yield Preset(
            id=f"meshtastic-{name}",
            title=f"Meshtastic {name.replace('-', ' ').title()}",
            source="Meshtastic's table of modem presets; Semtech SX1276 data sheet",
            bandwidth_mhz=bandwidth_khz / 1000,
            device_noise_figure_db=6,
            site_noise_figure_db=6,
            modes=(_lora(spreading_factor, bandwidth_khz, coded_bits),),
        )


def _wifi() -> Iterator[Preset]:
    # By MCS: the sensitivity that the standard demands at 20 MHz, and data bits a subcarrier.
    sensitivities_dbm = (-82, -79, -77, -74, -70, -66, -65, -64, -59, -57, -54, -52)
    bits = (1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3, 15 / 2, 25 / 3)
    noise_dbm = -91  # in 20 MHz, at the standard's noise figure of 10 dB
    for amendment, symbol_us, channels in [  # width in MHz, data subcarriers, highest MCS
        ("n", 4.0, [(20, 52, 7), (40, 108, 7)]),
        ("ac", 4.0, [(20, 52, 8), (40, 108, 9), (80, 234, 9), (160, 468, 9)]),
        ("ax", 13.6, [(20, 234, 11), (40, 468, 11), (80, 980, 11), (160, 1960, 11)]),
    ]:
        for width_mhz, subcarriers, highest in channels:
            symbols_per_ms = subcarriers * 1000 / symbol_us
            yield Preset(
                id=f"wifi-{amendment}-{width_mhz}",
                title=f"Wi-Fi 802.11{amendment} at {width_mhz} MHz, one stream",
                source="IEEE 802.11, receiver minimum input sensitivity",
                bandwidth_mhz=width_mhz,
                device_noise_figure_db=10,
                site_noise_figure_db=10,
                modes=tuple(
                    Mode(f"MCS {n}", sensitivities_dbm[n] - noise_dbm, bits[n] * symbols_per_ms)
                    for n in range(highest + 1)
                ),
            )


LTE_RESOURCE_BLOCKS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}  # by MHz, TS 36.101


def _lte() -> Iterator[Preset]:
    # By CQI: the SINR for 10% block errors, bits a symbol, and the code rate in 1024ths.
    steps = [
        (-6.7, 2, 78), (-4.7, 2, 120), (-2.3, 2, 193), (0.2, 2, 308), (2.4, 2, 449),
        (4.3, 2, 602), (5.9, 4, 378), (8.1, 4, 490), (10.3, 4, 616), (11.7, 6, 466),
        (14.1, 6, 567), (16.3, 6, 666), (18.7, 6, 772), (21.0, 6, 873), (22.7, 6, 948),
    ]  # fmt: skip
    for width_mhz, blocks in LTE_RESOURCE_BLOCKS.items():
        symbols_per_ms = blocks * 12 * 14
        yield Preset(
            id=f"lte-{width_mhz:g}",
            title=f"LTE at {width_mhz:g} MHz, one layer",
            source="3GPP TS 36.213 table 7.2.3-1 and TR 36.942. The SINR of each CQI is a "
            "commonly used result of link simulation, and is not standardised",
            bandwidth_mhz=width_mhz,
            noise_share=blocks * 0.18 / width_mhz,
            device_noise_figure_db=9,
            site_noise_figure_db=5,
            modes=tuple(
                Mode(f"CQI {cqi}", sinr_db, bits * code_rate / 1024 * symbols_per_ms)
                for cqi, (sinr_db, bits, code_rate) in enumerate(steps, 1)
            ),
            always_on=True,
        )


def _land_mobile() -> Iterator[Preset]:
    for name, title, channel_khz, noise_khz, snr_db, rate_kbps in [
        ("fm-25", "Analogue FM at 25 kHz", 25, 12.6, 20.0, 0),
        ("fm-12.5", "Analogue FM at 12.5 kHz", 12.5, 7.8, 26.0, 0),
        ("p25", "P25 phase 1", 12.5, 5.5, 17.7, 9.6),
        ("dmr", "DMR", 12.5, 7.0, 15.6, 9.6),
        ("tetra", "TETRA", 25, 18.0, 16.0, 36),
    ]:
        yield Preset(
            id=name,
            title=title,
            source="TIA TSB-88, the faded C/(I+N) for a delivered audio quality of 3.4",
            bandwidth_mhz=channel_khz / 1000,
            noise_share=noise_khz / channel_khz,
            device_noise_figure_db=10,
            site_noise_figure_db=10,
            modes=(Mode("DAQ 3.4", snr_db, rate_kbps),),
            doubt="its figures have not been checked against the text of TSB-88",
        )


PRESETS = {
    preset.id: preset
    for family in (_lorawan, _meshtastic, _wifi, _lte, _land_mobile)
    for preset in family()
}
