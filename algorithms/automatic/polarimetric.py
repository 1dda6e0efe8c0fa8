"""The filter for covariance and coherency matrices."""

from __future__ import annotations

import dataclasses
from contextlib import closing
from dataclasses import dataclass
from typing import Any, ClassVar

from ...core.options import InputOptions, ThreadsOption
from ...core.parameters import Settings, choice
from ...core.polarimetry.matrices import diagonal, element_names
from ...core.polarimetry.method import Polarimetric
from ...core.polarimetry.pauli import PauliColours
from ...core.polarimetry.survey import survey_matrices
from ...core.reading.scales import INTENSITY
from ..framework import definitions
from ..framework.areas import extent_window
from ..framework.arguments import Arguments
from ..framework.base import Algorithm, Run
from ..framework.filter_algorithm import looks_parameters
from ..framework.results import Results
from ..framework.toolbox import AUTOMATIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.matrix.finding import MatrixFiles
from ..raster.matrix.outputs import FolderOutput, PictureOutput
from ..raster.writer import Layout, OutputBand, cropped_tiles

_INPUT_HELP = (
    "Any one element (such as C11 or T11) or complex channel, and the others are found beside it; "
    "or a stack of them. The path of a config.txt, a .dim file or a NISAR GCOV file works too, as "
    "do RCM's RR file and BIOMASS's amplitude file."
)
_PAULI_HELP = (
    "Red is double bounce (buildings), green volume (trees) and blue surface scattering (water, "
    "bare soil). Two channels are shown as red and green, with their ratio in blue."
)
_FOLDER_HELP = "A copy of the result, as the files that PolSARpro, SNAP and polsartools read."


@dataclass(frozen=True)
class _Unnamed(Settings):
    basis: str = choice(
        {"c": "Covariance (C)", "t": "Coherency (T)"},
        "Matrix in unnamed bands",
        "What a stack holds if its bands have no names. It decides the names and the Pauli "
        "colours, not the filtered values.",
        advanced=True,
    )


class PolarimetricAlgorithm(Algorithm):
    key = "polarimetric"
    title, section = "Despeckle polarimetric matrix", AUTOMATIC
    keywords = "polsar,covariance,coherency,c2,c3,t3,pauli,polsarpro,nisar,quad-pol,dual-pol"
    keywords += ",compact-pol,rcm,biomass"
    summary = (
        "Filters a covariance or coherency matrix (C2, C3 or T3), ready for a decomposition. All "
        "elements get the same weights, so every result is a valid matrix. From complex channels "
        "it forms the covariance first."
    )
    limits = (
        "It needs the phase: powers alone, as in a Sentinel-1 GRD, are no matrix. HV and VH are "
        "averaged. Refined Lee, Lee Sigma and IDAN are biased by definition."
    )
    source = (
        "This plugin's own method, with projections after Denis, Dalsasso and Tupin 2024; Lee, "
        "Grunes and de Grandi 1999; Lee et al. 2015; Vasile et al. 2006"
    )
    numbers: ClassVar = {"LOOKS": "Number of looks"}

    def declare(self) -> list[Any]:
        reading = [each for each in InputOptions.parameters() if each.key in ("ZEROS", "NODATA")]
        return [
            definitions.raster("INPUT", "Matrix element or stack", _INPUT_HELP),
            Polarimetric,
            *looks_parameters(),
            definitions.extent(),
            _Unnamed,
            *map(definitions.setting, reading),
            ThreadsOption,
            definitions.creation_options(),
            definitions.result(),
            definitions.raster_output("PAULI", "Pauli colour picture", _PAULI_HELP, optional=True),
            definitions.folder_output("PolSARpro folder", _FOLDER_HELP),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        method, output = run.arguments.settings(Polarimetric), run.results.raster_output()
        basis = run.arguments.settings(_Unnamed).basis.upper()
        with MatrixFiles(run.inputs.spec(), run.inputs.reading, basis, run.feedback) as files:
            run.results.outputs.protect(files.files)
            matrix, shape = files.matrix, files.reader.shape
            names = element_names(matrix.basis, matrix.size)
            picture = _picture_output(run.arguments, run.results)
            path = run.results.folder_output("OUTPUT_FOLDER")
            folder = FolderOutput(run.results.outputs, path, names) if path else None
            extent = extent_window(run.arguments, files.georeference, shape)
            given = run.inputs.given_noise
            survey = survey_matrices(files.reader, run.feedback, given.looks, given.model)
            plan = method.plan(survey)
            colours = PauliColours.stretched_for(survey, matrix.basis) if picture else None
            looks = plan.record.get("LOOKS", survey.given_looks)
            # Free the survey's sample, which takes as much memory as several tiles.
            del survey
            run.feedback.lead_with(matrix.name, plan.record)

            bands = _output_bands(files, names, plan.record)
            layout = Layout(shape, files.georeference, bands, files.metadata).cropped(extent)
            tiles = cropped_tiles(plan.run(run.threads, run.feedback, area=extent), extent)
            if folder:
                tiles = folder.copying(tiles, layout, files.polar_type)
            if picture and colours:
                tiles = files.enter_context(closing(picture.painting(tiles, layout, colours)))
                run.results.present(
                    picture, run.results.layer_name(files.name, tr("Pauli")), lambda layer: None
                )
            output.write(layout, [tiles], run.feedback)
        run.results.present_image(output, layout, run.results.layer_name(files.name))
        return {"LOOKS": looks}


def _picture_output(arguments: Arguments, results: Results) -> PictureOutput | None:
    if arguments.raw("PAULI") is None:
        return None
    call = arguments.of("PAULI")
    results.paths["PAULI"] = arguments.algorithm.parameterAsOutputLayer(*call)
    return PictureOutput(results.outputs, results.paths["PAULI"])


def _output_bands(
    files: MatrixFiles, names: list[str], record: dict[str, float | str]
) -> list[OutputBand]:
    acquisition = dataclasses.replace(files.matrix.sources[0].meta.acquisition, polarisation="")
    record = {**acquisition.record, **record, "MATRIX": files.matrix.name}
    if files.matrix.polarisations:
        record["CHANNELS"] = ",".join(files.matrix.polarisations)
    of_power = {**record, "INPUT_SCALE": INTENSITY, "SCALE": INTENSITY}
    powers = diagonal(files.matrix.size)
    # Band number 0 means that no band of the input layer corresponds, so no style is copied.
    return [
        OutputBand(BandInfo(0, name), of_power if index in powers else record)
        for index, name in enumerate(names)
    ]
