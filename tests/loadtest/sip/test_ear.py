import cmath
import io
import math
import random
import struct
import wave

import pytest

from loadtest.sip.ear import CALLER_TONE, FAR_TONE, MAX_KEPT_MS, MAX_SOUNDS, Ear, Sound, dtmf
from switch.sip import g711
from switch.sip.sounds import pause, tone

START = 7000
PTIMES = [10, 20, 30, 60]


def levels(audio):
    return [g711.mu_law_level(code) for code in audio]


def far(duration_ms):
    return (FAR_TONE.frame * (duration_ms // 20 + 1))[: duration_ms * 8]


def mix(*parts, gain=1):
    return g711.encode(int(gain * sum(each)) for each in zip(*map(levels, parts), strict=True))


def noise(duration_ms, rms):
    chance = random.Random(1)
    return g711.encode(int(chance.gauss(0, rms)) for _ in range(duration_ms * 8))


def listen(audio, ptime=20, lost=(), delay=lambda at: 0):
    ear, now = Ear(FAR_TONE, keep=True), 0
    for at in range(0, len(audio) // 8, ptime):
        if at not in lost:
            now = max(now, START + at + delay(at))
            ear.hear(audio[at * 8 : (at + ptime) * 8], now)
    return ear


def spans(ear):
    return [(sound.start_ms - START, sound.end_ms - START) for sound in ear.sounds]


def dbm0(audio, hertz):
    """Goertzel's algorithm. G.711's loudest sine wave, with a peak of 32,636, is +3.17 dBm0."""
    turn, last, before = cmath.rect(1, math.tau * hertz / 8000), 0, 0
    for level in levels(audio):
        last, before = level + 2 * turn.real * last - before, last
    return 20 * math.log10(2 * abs(last - before / turn) / len(audio) / 32636) + 3.17


@pytest.mark.parametrize("ptime", PTIMES)
@pytest.mark.parametrize("gain", [0.1, 1, 8])
def test_the_tone_is_no_sound_after_gain_a_law_and_repacketising(ptime, gain):
    a_law = g711.transcode(mix(far(700), gain=gain)[37:4837], g711.PCMU, g711.PCMA)
    ear = listen(g711.transcode(a_law, g711.PCMA, g711.PCMU) + pause(300), ptime)
    assert (ear.tone_ms, spans(ear)) == (START + 600 - ptime, [])


@pytest.mark.parametrize("audio", [pause(1000), noise(1000, 160), g711.encode([900] * 8000)])
def test_silence_hiss_and_an_offset_are_neither_tone_nor_sound(audio):
    ear = listen(audio)
    assert (ear.tone_ms, spans(ear)) == (None, [])


@pytest.mark.parametrize(
    "audio", [CALLER_TONE.frame * 30, tone(600, 2000), tone(600, 1850), noise(600, 3000)]
)
def test_other_audio_is_sound_and_not_the_tone(audio):
    ear = listen(audio)
    assert (ear.tone_ms, spans(ear)) == (None, [(0, 600)])


@pytest.mark.parametrize("ptime", PTIMES)
@pytest.mark.parametrize("hertz", [440, 1000, 1400, 2000])
def test_a_beep_is_heard_in_place_of_the_tone_or_over_it(ptime, hertz):
    beep = mix(tone(100, hertz), gain=0.3)
    audio = far(400) + beep + far(500) + mix(far(100), beep) + far(400)
    assert spans(listen(audio, ptime)) == [(400, 500), (1000, 1100)]


def test_the_tone_is_still_heard_under_a_louder_sound():
    assert listen(mix(far(600), tone(600, 440, 480))).tone_ms == START + 580


@pytest.mark.parametrize("is_sent", [True, False])
def test_only_a_pause_of_200_ms_ends_a_sound(is_sent):
    beep = tone(100, 620)
    unsent = () if is_sent else [*range(100, 290), *range(390, 590)]
    ear = listen(beep + pause(190) + beep + pause(200) + beep, 10, unsent)
    assert spans(ear) == [(0, 390), (590, 690)]


@pytest.mark.parametrize("ptime", PTIMES)
def test_clicks_and_jumps_of_phase_are_no_sound(ptime):
    audio = (far(100)[:-13] + far(40) + tone(40, 1000)) * 10
    assert spans(listen(audio, ptime, lost={120, 600})) == []


def test_a_sound_grows_in_place():
    ear = listen(tone(60, 620))
    [sound] = ear.sounds
    ear.hear(tone(20, 620), START + 60)
    assert sound == Sound(START, START + 80)


def test_jitter_and_a_stall_do_not_tear_what_is_kept():
    audio, chance = noise(4000, 3000), random.Random(2)
    ear = listen(audio, delay=lambda at: 300 if at == 1000 else at and chance.randrange(60))
    assert (ear.first_ms, ear.audio()) == (START, audio)


def test_lost_and_unsent_packets_are_kept_as_silence():
    audio = noise(5000, 3000)
    ear = listen(audio, lost={500, *range(2000, 4900)})
    kept = audio[:4000] + pause(20) + audio[4160:16000] + pause(2900) + audio[39200:]
    assert ear.audio() == kept
    with wave.open(io.BytesIO(ear.wav())) as file:
        assert file.getparams()[:3] == (1, 2, 8000)
        assert list(struct.unpack("=40000h", file.readframes(50000))) == levels(kept)


def test_what_is_kept_is_bounded():
    ear, beep = Ear(FAR_TONE, keep=True), tone(60, 620)
    for now in range(0, 2 * MAX_KEPT_MS, 3000):
        ear.hear(beep, now)
    assert len(ear.audio()) == (MAX_KEPT_MS - 3000 + 60) * 8
    assert (len(ear.sounds), ear.sounds[-1].start_ms) == (MAX_SOUNDS, 2 * MAX_KEPT_MS - 3000)


@pytest.mark.parametrize(("place", "key"), list(enumerate("123456789*0#")))
def test_a_key_is_its_row_and_column_and_nothing_else(place, key):
    audio, grid = dtmf(key, 100), [697, 770, 852, 941, 1209, 1336, 1477, 1633]
    heard = {hertz: round(level) for hertz in grid if (level := dbm0(audio, hertz)) > -30}
    assert (len(audio), heard) == (800, {grid[place // 3]: -10, grid[4 + place % 3]: -8})


def test_there_is_no_other_key():
    with pytest.raises(ValueError, match="'12' is not a key"):
        dtmf("12", 100)
