import random
import struct
import subprocess
from functools import cache

import pytest

from ivr.prompts import Prompt, phrasebook
from ledger.errors import BadInput
from loadtest.sip.ear import FAR_TONE
from loadtest.sip.recordings import Recordings
from switch.sip import g711
from switch.sip.sounds import pause, tone
from switch.sip.voice import Voice
from tests.servers import program

MU_LAW = "-t ul -r 8000 -c 1"
GSM_IN_WAV = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHI8x4sI", 16, 49, 1, 8000, b"data", 0)
SIMILAR = [
    *("card_expired", "voucher_expired"),
    *("unknown_code", "unknown_voucher", "invalid_entry"),
    *("congestion", "service_unavailable"),
]


@cache
def spoken(name, **values):
    program("espeak-ng", "espeak-ng")
    return Voice(None).speak(Prompt(name, values), "en", phrasebook())


def sox(audio, words):
    command = [program("sox", "sox"), "-R", *words.split()]
    return subprocess.run(command, input=audio, capture_output=True, check=True).stdout


def recorded(folder, **audio):
    for name, each in audio.items():
        (folder / f"{name}.ulaw").write_bytes(each)
    return Recordings({name: [folder / f"{name}.ulaw"] for name in audio})


def names(recordings, audio):
    return [found.name for found in recordings.find(audio)]


def over_the_tone(audio):
    level = g711.mu_law_level
    return g711.encode(level(a) // 2 + level(FAR_TONE.frame[n % 160]) for n, a in enumerate(audio))


def lossy(audio):
    packets = (audio[at : at + 160] for at in range(0, len(audio), 160))
    return b"".join(pause(20) if n % 31 == 7 else each for n, each in enumerate(packets))


LINES = {
    "clean": bytes,
    "quiet": lambda audio: g711.encode(g711.mu_law_level(code) // 10 for code in audio),
    "a-law": lambda audio: sox(sox(audio, f"{MU_LAW} - -t al -"), f"-t al -r 8000 - {MU_LAW} -"),
    "gsm": lambda audio: sox(sox(audio, f"{MU_LAW} - -t gsm -"), f"-t gsm - {MU_LAW} -"),
    "resampled": lambda audio: sox(audio, f"{MU_LAW} - {MU_LAW} - rate 11025 sinc 300-3400"),
    "tone": over_the_tone,
    "lossy": lossy,
}


@pytest.mark.parametrize("line", LINES)
def test_similar_prompts_are_each_found_and_never_taken_for_another(tmp_path, line):
    said = [*SIMILAR, SIMILAR[0]]
    heard = LINES[line](b"".join(b"\xff" * 333 + spoken(name) for name in said))
    assert names(recorded(tmp_path, **{name: spoken(name) for name in SIMILAR}), heard) == said
    for name in SIMILAR:
        assert names(recorded(tmp_path, **{name: spoken(name)}), heard) == [name] * said.count(name)


def test_one_other_word_is_another_prompt(tmp_path):
    recordings = recorded(tmp_path, five=spoken("time_available", minutes=5))
    heard = [names(recordings, spoken("time_available", minutes=count)) for count in range(2, 10)]
    assert heard == [[], [], [], ["five"], [], [], [], []]


def test_the_times_are_those_of_the_sound_without_its_silence(tmp_path):
    chime = tone(300, 500) + tone(300, 900)
    recordings = recorded(tmp_path, chime=pause(700) + chime + pause(900))
    found = recordings.find(chime + pause(60_000) + chime)
    times = [time for each in found for time in (each.start_ms, each.end_ms)]
    assert times == pytest.approx([0, 600, 60_600, 61_200], abs=30)


def test_silence_noise_tones_and_half_a_prompt_match_nothing(tmp_path):
    chance, prompt = random.Random(1), spoken("card_blocked")
    beeps = (tone(200, 1400) + pause(200)) * 3
    recordings = recorded(tmp_path, prompt=prompt, goodbye=spoken("goodbye"), beeps=beeps)
    noise = g711.encode(int(chance.gauss(0, 3000)) for _ in range(80_000))
    half = prompt[: len(prompt) // 2]
    for audio in b"", pause(5000), noise, FAR_TONE.frame * 250, tone(3000, 1400), half + noise:
        assert recordings.find(audio) == []
    assert (names(recordings, half), names(recordings, beeps)) == ([], ["beeps"])


def test_a_name_may_have_several_files_and_a_file_several_names(tmp_path):
    recorded(tmp_path, a=spoken("busy"), b=spoken("no_answer"))
    a, b = tmp_path / "a.ulaw", tmp_path / "b.ulaw"
    recordings = Recordings({"failed": [a, b], "busy": [a]})
    assert recordings.names == {"failed", "busy"}
    assert names(recordings, spoken("no_answer") + spoken("busy")) == ["failed", "busy", "failed"]


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("a.wav", "-t wav -e u-law"),
        ("a.wav", "-t wav -e a-law"),
        ("a.wav", "-t wav -e unsigned -b 8"),
        ("a.wav", "-t wav -e float -b 32 -r 16000"),
        ("A.WAV", "-t wav -e signed -b 16 -r 44100 -c 2"),
        ("extensible.wav", "-t wav -e signed -b 24 -r 48000"),
        ("misnamed.ulaw", "-t wav -e signed -b 16"),
        ("a.alaw", "-t al"),
        ("a.sln", "-t s16 -L"),
        ("a.sln16", "-t s16 -L -r 16000"),
    ],
)
def test_it_reads_what_switches_have(tmp_path, name, form):
    (tmp_path / name).write_bytes(sox(spoken("busy"), f"{MU_LAW} - {form} -"))
    assert names(Recordings({"busy": [tmp_path / name]}), spoken("busy")) == ["busy"]


@pytest.mark.parametrize(
    ("name", "data", "why"),
    [
        ("a.ulaw", None, "No such file"),
        ("a.ulaw", b"", "silent"),
        ("a.alaw", b"\xd5" * 8000, "silent"),
        ("a.ulaw", pause(900) + tone(100, 620), "too short"),
        ("a.ulaw", tone(100, 620) * 610, "too long"),
        ("a.gsm", bytes(330), "convert it, as in: sox a.gsm"),
        ("a.wav", b"ID3", "does not start as a WAV"),
        ("a.wav", b"RIFF\0\0\0\0WAVEfmt ", "cut short"),
        ("a.WAV", GSM_IN_WAV, "format 49 .* convert it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_use_is_named(tmp_path, name, data, why):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(BadInput, match=f"{name}: .*{why}"):
        Recordings({"busy": [tmp_path / name]})
