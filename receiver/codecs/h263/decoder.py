"""An H.263 decoder that repairs each picture before it predicts from it."""

from collections.abc import Callable
from dataclasses import replace

from receiver.codecs.h263.correction import correct
from receiver.codecs.h263.headers import HeaderHistory
from receiver.codecs.h263.workspace import H263Workspace, HeaderFit, Received
from receiver.codecs.interface import Decoded, Repair
from receiver.repair.damage import Damage, Status
from receiver.repair.revision import kept_for_revision, revise
from shared.codecs.coded import CodedPicture
from shared.codecs.h263.header import PictureHeader
from shared.codecs.h263.stream import parted
from shared.video.frame_copy import Crop, copy_of
from shared.video.frames import extend_borders
from shared.video.picture import Picture


class H263Decoder:
    """Baseline, PLUSPTYPE and the slices of Annex K.

    A header is not taken at its word: where it is missing, differs from the last in format, or explains none
    of the picture's bits, the other readings are tried and the one that fits best is kept.
    """

    def __init__(self, repair: Repair) -> None:
        self.repair = repair
        self._headers = HeaderHistory()
        self._workspace: H263Workspace | None = None
        #: That of the last picture, if it is to be revised.
        self._concealed: Damage | None = None
        #: That picture, if it waits for its revision.
        self._held: list[Decoded] = []

    @property
    def waiting_for(self) -> str | None:
        return None if self._workspace else "a picture header"

    def decode(self, coded: CodedPicture) -> list[Decoded]:
        claimed = self._headers.read(coded.units)
        if self._workspace is None:
            if claimed is None:
                return []
            self._workspace = H263Workspace(claimed.format)
        received = Received.of(coded)
        workspace, header, fit = self._best_reading(self._workspace, coded, received, claimed)
        if workspace is self._workspace and not header.intra and self._revise_previous(workspace):
            workspace.decode(received, header)
        scorer, guessed = self.repair.scorer, None
        if scorer and (scorer.alert or (fit.intact_share < 1 and Status.CORRUPT in workspace.status)):
            # No start code that a correction makes may reach across two units.
            received = Received.of(parted(coded))
            header, fit, guessed = correct(workspace, received, header, fit, scorer, self._headers.last)
        self._workspace, self._headers.last = workspace, header
        intra = header.intra and fit.intact_share > 0
        damaged = fit.intact_share < 1 or guessed is not None
        damage = self.repair.run(
            damaged, lambda: workspace.describe(intra, coded.tag, guessed), can_revise=True
        )
        self._concealed = kept_for_revision(damage)
        picture = workspace.advance(header.format.width, header.format.height)
        decoded = Decoded(
            picture,
            coded.tag,
            workspace.status.copy(),
            intra,
            description=self._headers.description,
            is_doubtful=bool(claimed and claimed.unsupported),
        )
        due, self._held = self._held, []
        (self._held if self._concealed and self.repair.is_thorough else due).append(decoded)
        return due

    def flush(self) -> list[Decoded]:
        self._headers.finish()
        due, self._held = self._held, []
        return due

    def _revise_previous(self, workspace: H263Workspace) -> bool:
        concealed = self._concealed
        if concealed is None or not self.repair.revises:
            return False
        if not revise(self.repair.conceal, concealed, workspace.describe(False, concealed.tag).motion, 1):
            return False
        for index, held in enumerate(self._held):
            crop = Crop(held.picture.width, held.picture.height)
            self._held[index] = replace(held, picture=copy_of(workspace.frames, concealed.slot, crop))
        return True

    def rewrite_reference(self, rewrite: Callable[[Picture], None]) -> None:
        """Let `rewrite` change, in place, each picture that the next is predicted or concealed from."""
        if self._workspace is not None:
            frames = self._workspace.frames
            for slot in set(range(len(frames.samples))) - {self._workspace.slot}:
                rewrite(frames.picture(slot))
                extend_borders(frames, slot)

    def _best_reading(
        self, workspace: H263Workspace, coded: CodedPicture, received: Received, claimed: PictureHeader | None
    ) -> tuple[H263Workspace, PictureHeader, HeaderFit]:
        last = self._headers.last
        if claimed and (last is None or claimed.format == last.format):
            return workspace, *_decode_as_either_type(workspace, received, claimed)
        assert last is not None
        last_frame_id = workspace.frame_id
        workspace.scan(received, last)
        as_before = self._headers.infer(coded.units, workspace.frame_id, last_frame_id)
        if claimed:
            same_grid = claimed.format.macroblocks == last.format.macroblocks
            changed = workspace if same_grid else H263Workspace(claimed.format)
            as_before = as_before._replace(intra=claimed.intra, rounding=claimed.rounding)
            if self._headers.format_repeated or changed.decode(received, claimed) > workspace.decode(
                received, as_before
            ):
                return changed, *_decode_as_either_type(changed, received, claimed)
        return workspace, *_decode_as_either_type(workspace, received, as_before)


def _decode_as_either_type(
    workspace: H263Workspace, received: Received, header: PictureHeader
) -> tuple[PictureHeader, HeaderFit]:
    """Decode by the header, unless most of the bits parse only with the other picture type (I or P)."""
    fit = workspace.decode_new(received, header)
    if fit.intact_share == 1:
        return header, fit
    half_the_bits = 4 * received.size
    if fit.sound_bits >= half_the_bits:
        return header, fit
    other = header._replace(intra=not header.intra)
    other_fit = workspace.decode(received, other)
    if other_fit.sound_bits >= half_the_bits:
        return other, other_fit
    return header, workspace.decode(received, header)
