"""Goes on with a run that stopped, or repeats what it left inconclusive."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from certify.bench.operator import Operator, Prompt
from certify.bench.rack import Rack
from certify.bench.station import Station
from certify.errors import CertifyError, InputError
from certify.executive.campaign import Campaign
from certify.executive.changed_inputs import account_of, present_campaign, to_repeat
from certify.executive.conductor import Conductor
from certify.executive.evaluating import is_evaluation
from certify.executive.live import claiming, claiming_folder, open_station, simulator_for
from certify.executive.running import (
    Run,
    campaign_of,
    carry_out,
    finish,
    open_run,
    recomputed,
    starting_point,
)
from certify.model.events import Event, Listener, Notice
from certify.model.notes import Note, note
from certify.model.record import Identity
from certify.model.setup import Operation, Setup
from certify.model.stimulus import Pose
from certify.store.folder import RunFolder
from certify.store.held_files import once_free
from certify.store.journal import Journal, now, transcript
from certify.store.locks import folder_key, is_held
from certify.store.manifest import changes, read_manifest

if TYPE_CHECKING:
    from certify.sim.simulator import Simulator

RunState = Literal["live", "interrupted", "finished"]


def run_state(folder: str | Path) -> RunState:
    """`live`: a process on this PC is carrying it out. `interrupted`: `resume` can go on."""
    place = RunFolder(Path(folder))
    if is_held(folder_key(place.path)):
        return "live"
    if not place.journal.exists():
        raise InputError(f"{place.journal}: missing. Give a run's folder, such as one in runs/.")
    return "finished" if _is_finished(place) else "interrupted"


def _is_finished(folder: RunFolder) -> bool:
    if not (folder.manifest.exists() and folder.result.exists()):
        return False
    return folder.read_record().ran_to_the_end


def resume(
    folder: str | Path,
    *,
    repeat_inconclusive: bool = False,
    on_prompt: Operator | None = None,
    on_event: Listener | None = None,
) -> Run:
    """Does what `certify resume FOLDER` does. A run with nothing left to do is returned as it is.

    Other inputs, instruments or procedures than the run's raise `InputError`, and an instrument
    that does not answer raises `CertifyError`. Either leaves the folder unchanged.
    """
    place = RunFolder(Path(folder))
    with claiming_folder(place):
        journal = Journal.read(place)
        if is_evaluation(journal):
            raise InputError(
                f"{place.path}: made from saved traces, so there is no measurement to go on with. "
                "Take the sweeps that are still needed, then run certify evaluate on all of them."
            )
        if "judged_from" in journal.entries[0]:
            raise InputError(
                f"{place.path}: it judges another run's traces, so there is no measurement to go "
                "on with. Resume that run, or start a new one."
            )
        _check_intact(journal)
        finished = _is_finished(place) and journal.entries[-1]["kind"] == "end"
        if finished and not repeat_inconclusive:
            return open_run(folder)
        campaign = campaign_of(journal)
        past = recomputed(campaign, journal)
        present = present_campaign(past, repeat_inconclusive)
        repeated = to_repeat(past, present, repeat_inconclusive)
        if present is campaign and not repeated and len(past.history) == len(campaign.steps):
            if finished:
                return open_run(folder)
            if journal.entries[-1].get("finished"):
                # Only the writing-up was cut off: the bench is already safe.
                return finish(replace(past, listener=on_event) if on_event else past)
        _check_runnable(present, has_operator=on_prompt is not None)
        simulator = simulator_for(present)
        with claiming(present, place):
            said, remarks = _inspect_bench(past, present, simulator, on_prompt, on_event)
            remarks = [*_remarks(past, present, on_prompt), *account_of(repeated), *remarks]
            once_free(lambda: place.manifest.unlink(missing_ok=True))
            journal.append(
                "resume",
                withdrawn=[attempt.key for _, _, attempt in repeated],
                **starting_point(present, journal),
            )
            for remark in remarks:
                journal.append("notice", message=remark.model_dump())
            with transcript(place) as log:
                for line in said:
                    log(*line)
            attended = on_prompt is not None
            return carry_out(
                present, simulator, journal, on_prompt, on_event, confirm_cabling=attended
            )


def _check_intact(journal: Journal) -> None:
    """A new manifest must never vouch for a file that was changed in between."""
    folder = journal.folder
    for name, hashed in journal.evidence().items():
        folder.read_evidence(name, hashed)
    if folder.manifest.exists():
        # The transcript is added to, and the record may be returned as it is.
        names = [path.name for path in (folder.transcript, folder.result) if path.exists()]
        listed = read_manifest(folder)
        for name, problem in changes(folder, {name: listed.get(name, "") for name in names}):
            raise InputError(f"{folder.path / name}: {problem}. Restore it from a copy.")


def _check_runnable(campaign: Campaign, has_operator: bool) -> None:
    campaign.check_runnable(has_operator=has_operator)
    control, home = campaign.subject.dut.control, campaign.loaded.path.parent
    if control and control.local and not campaign.bench.simulation and not home.is_dir():
        raise InputError(f"{home}: missing, and the DUT's commands run there. Put the folder back.")


def _inspect_bench(
    past: Conductor,
    present: Campaign,
    simulator: "Simulator | None",
    on_prompt: Operator | None,
    on_event: Listener | None,
) -> tuple[list[tuple[str, str, str]], list[Note]]:
    """Switches off what a killed run left on, and insists on the same instruments.

    Returns the transcript's lines and the notices, since nothing may be written yet.
    """
    said: list[tuple[str, str, str]] = []
    notices: list[Note] = []

    def listener(event: Event) -> None:
        if isinstance(event, Notice) and event.for_the_record:
            notices.append(event.message)
        if on_event:
            on_event(event)

    def log(name: str, direction: str, text: str) -> None:
        said.append((name, direction, text))

    with open_station(present, simulator, log, on_prompt, listener) as station:
        # If this fails, the way out tries again, and warns. It also switches the supply off.
        with suppress(CertifyError):
            station.establish(Setup(None, Operation(), None, dut=present.subject.dut))
        problems = []
        for role in present.roles:
            try:
                _check_instrument(station.rack, role, past)
            except CertifyError as problem:
                # The others are still reached, so that their outputs go off.
                problems.append(problem)
        if problems:
            raise problems[0]
        _restore_pose(past.journal, station, attended=on_prompt is not None)
    return said, notices


def _restore_pose(journal: Journal, station: Station, attended: bool) -> None:
    """What is moved by hand stands where the run stopped, but a station assumes a fresh bench."""
    motors = {"azimuth_deg": "turntable", "height_m": "mast", "polarization": "mast"}
    has = station.rack.bench.has
    by_hand = {k: v for k, v in asdict(Pose()).items() if k not in motors or not has(motors[k])}
    poses = [each["request"].get("pose") or {} for each in journal.entries if "request" in each]
    moved = any(pose.get(key, start) != start for pose in poses for key, start in by_hand.items())
    # A move may have been made with no answer yet to show for it, so whoever is there is asked.
    if moved or (attended and any(poses)):
        text = note(
            "Put back what is moved by hand: the DUT upright, the table at 0°, the measuring "
            "antenna vertical at {height} m.",
            height=f"{Pose().height_m:g}",
        )
        station.hands.do(Prompt(text, "pose", by_hand))


def _check_instrument(rack: Rack, role: str, past: Conductor) -> None:
    resource = rack.bench.instruments[role].resource
    found, known = rack.reach(role), past.instruments.get(role)
    if known is None:
        return
    then = Identity.model_validate(known["identity"])
    if (found.identity, found.profile) != (then, known["driver"]):
        # It is someone else's, and not ours to switch off.
        del rack.connected[role]
        raise InputError(
            f"The {role} at {resource} is {_named(found.identity, found.profile)}, but the run "
            f"began with {_named(then, known['driver'])}. Connect that one, or start a new run."
        )


def _named(identity: Identity, driver: str) -> str:
    details = f"serial {identity.serial}, firmware {identity.firmware}, driver {driver}"
    return f"{identity.maker} {identity.model} ({details})"


def _remarks(past: Conductor, present: Campaign, on_prompt: Operator | None) -> list[Note]:
    remarks = [note("The run was resumed on {time}.", time=f"{now():%Y-%m-%d %H:%M}")]
    if present is not past.campaign:
        remarks.append(note("The bench file was changed in between. The folder holds both."))
    if on_prompt is None and not present.bench.simulation:
        remarks.append(note("It was resumed unattended: nobody confirmed the cabling."))
    return remarks
