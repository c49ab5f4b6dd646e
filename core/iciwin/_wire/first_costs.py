"""The first estimates of each cost. They are often too low, but what they admitted stays admitted.

Do not correct them: `cost` has the estimates that schedule and split requests.
"""

from iciwin._contract import FORMS, PACKETS, Config, Request

_ARRAYS = ("taps", "matrix", "response", "paths", "received", "samples", "pilots")


def first_demands(config: Config, request: Request, blocks: int) -> dict[str, int]:
    """What so many blocks asked of the limits; nothing if the estimates have not changed."""
    if request.form == PACKETS.name and config.standard and not config.standard.slotted:
        return {"max_work": 150_000 * request.arrays["waveform"].size}
    if (
        request.form not in FORMS
        or not all(name.partition(".")[0] in _ARRAYS for name in request.arrays)
        or (config.antennas, config.spreading, request.width) != (1, "none", config.fft_size)
    ):
        return {}
    columns = int(next(iter(request.arrays.values())).shape[-1])
    modes = {"response": 7, "paths": min(columns, 24)}.get(request.form, columns)
    vectors = 2 * (columns if request.form == "paths" else modes) + 8 * config.band + 16
    return {
        "max_work": blocks * _block_work(config, request, modes, columns),
        "max_scratch_bytes": 128 * config.fft_size * vectors,
    }


def _block_work(config: Config, request: Request, modes: int, columns: int) -> int:
    size, band, window = config.fft_size, config.band, config.window.method
    fft = 4 * size * size.bit_length()
    work = size * modes * band * (band + 5) // 2
    work += {"paths": 20 * size * modes * columns, "matrix": 4 * size * fft}.get(request.form, 0)
    if window in ("oja", "exact", "max_sinr"):
        work += size**2 * (modes + 10) + (window != "oja") * 2 * size**3
    if not request.equalizes:
        return work
    options = config.equalizer.model_dump()
    solve = 10 * size * band**2 + (band + 3) * fft
    product = size * modes + fft * (1 if request.form in ("taps", "matrix") else modes)
    if options.get("epsilon") is not None:
        return work + 5 * size**3
    if options["method"] == "iterative":
        return work + (int(options["iterations"]) + 1) * (solve + 12 * product)
    return work + solve + int(options["method"] == "mmse") * 24 * product
