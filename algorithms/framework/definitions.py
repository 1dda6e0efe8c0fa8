"""Parameter definitions: for the core's settings, and for shared inputs and outputs."""

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.parameters import Parameter
from .translation import tr


def described(definition: Any, help: str, advanced: bool = False) -> Any:
    """`definition`, with its help text, and under Advanced if so wished."""
    definition.setHelp(tr(help))
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def setting(parameter: Parameter) -> Any:
    """The definition for a parameter that the core declares."""
    key, label, default = parameter.key, tr(parameter.label), parameter.default
    if parameter.options:
        captions = [tr(caption) for caption in parameter.captions]
        index = parameter.options.index(default)
        definition = QgsProcessingParameterEnum(key, label, captions, defaultValue=index)
    elif parameter.kind is bool:
        definition = QgsProcessingParameterBoolean(key, label, default)
    else:
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if parameter.kind is int else kinds.Double
        definition = QgsProcessingParameterNumber(key, label, kind, default, default is None)
        if parameter.minimum is not None:
            definition.setMinimum(parameter.minimum)
        if parameter.maximum is not None:
            definition.setMaximum(parameter.maximum)
        definition.setMetadata(_spin_box(parameter))
    if parameter.advanced and default is not None:
        # QGIS 3.22 rejects a model that lacks a mandatory parameter, even one with a default. So
        # an advanced parameter can be added without breaking models that were saved before it.
        definition.setFlags(definition.flags() | definition.Flag.FlagOptional)
        definition.setMetadata({**definition.metadata(), "has_default": True})
    return described(definition, parameter.help, parameter.advanced)


def _spin_box(parameter: Parameter) -> dict[str, Any]:
    """Metadata for a number's widget: QGIS reads the decimals, and `tuned_dialog` the step."""
    low, high, default = parameter.minimum, parameter.maximum, parameter.default
    if parameter.kind is int:
        return {"step": 2} if parameter.odd and low is not None else {}
    if low == 0 and high is None:
        # A noise power. Calibrated ones are near 0.001, and nine decimals keep six digits of them.
        return {"widget_wrapper": {"decimals": 9}, "step": 0.001}
    if low is None or high is None:
        return {}
    # As many decimals as the limits and the default need, and two at least.
    stated = (low, high, default or 0)
    decimals = next((n for n in range(2, 6) if all(round(v, n) == v for v in stated)), 6)
    step = 0.1 if high > 1 and (default or 0) >= 0.5 else 0.05
    return {"widget_wrapper": {"decimals": decimals}, **({} if default is None else {"step": step})}


def raster(name: str, label: str, help: str, optional: bool = False) -> Any:
    return described(QgsProcessingParameterRasterLayer(name, tr(label), optional=optional), help)


def radar_input() -> Any:
    return raster("INPUT", "Radar image", "Intensity, amplitude, dB or complex values.")


def bands() -> Any:
    label = tr("Bands")
    definition = QgsProcessingParameterBand("BANDS", label, None, "INPUT", True, True)
    return described(
        definition, "All, if not set. Each band gets its own noise model.", advanced=True
    )


def band(if_unset: str = "If not set, the first that is backscatter.") -> Any:
    definition = QgsProcessingParameterBand("BAND", tr("Band"), None, "INPUT", True)
    return described(definition, f"{if_unset} For a pair of I and Q bands, the I band.")


def area(help: str) -> Any:
    polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
    definition = QgsProcessingParameterFeatureSource("AREA", tr("Area"), polygons, optional=True)
    return described(definition, help)


def extent(
    help: str = "Filter only this part, to try a setting quickly. The noise is still measured on "
    "the whole image, so the values equal those of a run on the whole image.",
) -> Any:
    return described(QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True), help)


def file_input(name: str, label: str, kinds: str, optional: bool = False) -> Any:
    return QgsProcessingParameterFile(
        name, tr(label), optional=optional, fileFilter=f"{kinds};;* (*.*)"
    )


def noise_model() -> Any:
    definition = file_input("NOISE_MODEL", "Noise model", "JSON (*.json)", optional=True)
    help = "A file from 'Estimate noise', in place of estimating. Each band takes its own model."
    return described(definition, help, advanced=True)


def creation_options() -> Any:
    definition = QgsProcessingParameterString(
        "CREATION_OPTIONS", tr("Creation options"), optional=True
    )
    help = (
        "GDAL's, such as COMPRESS=DEFLATE|PREDICTOR=3. FORMAT=COG writes a Cloud Optimized GeoTIFF."
    )
    return described(definition, help, advanced=True)


def raster_output(name: str, label: str, help: str, optional: bool = False) -> Any:
    definition = QgsProcessingParameterRasterDestination(
        name, tr(label), None, optional, not optional
    )
    return described(definition, help)


def result(label: str = "Despeckled") -> Any:
    return raster_output(
        "OUTPUT", label, "A float32 GeoTIFF; a name ending in .cog.tif gives a COG."
    )


def file_output(name: str, label: str, help: str, kind: str, optional: bool = True) -> Any:
    file_filter = f"{kind.upper()} files (*.{kind})"
    definition = QgsProcessingParameterFileDestination(name, tr(label), file_filter, None, optional)
    return described(definition, help)


def folder_output(label: str, help: str) -> Any:
    folder = QgsProcessingParameterFolderDestination("OUTPUT_FOLDER", tr(label), None, True, False)
    return described(folder, help)


def report(help: str, optional: bool = True, label: str = "Report") -> Any:
    """QGIS lists the page under `label` in its results viewer."""
    return file_output("REPORT", label, help, "html", optional)
