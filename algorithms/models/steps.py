"""The Sentinel-1 steps of the flood model. They appear in the modeler, not in the toolbox.

They differ from despeckle:sentinel1 in what a model cannot express: a step is skipped if its
product is unset, and makes the mask only with a DEM. It has just the model's own fields, so its
messages name no others.
"""

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingUtils

from ..automatic.sentinel1 import Sentinel1Algorithm
from ..framework import definitions
from ..framework.arguments import Arguments
from ..framework.toolbox import WATER
from ..framework.translation import tr


class FloodProductStep(Sentinel1Algorithm):
    key, title, section = "floodproduct", "Flood model step: the flood's product", WATER
    keywords = ""
    summary = (
        "Calibrates, despeckles and geocodes a Sentinel-1 GRD product to sigma0 in dB, for the "
        "flood model."
    )
    limits = "For other settings, use the algorithm “Sentinel-1 product to map layer”."
    fields: tuple[str, ...] = ("PRODUCT", "EXTENT", "DEM", "OUTPUT", "MASK")

    def flags(self) -> Any:
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagHideFromToolbox

    def declare(self) -> list[Any]:
        own = (each for each in super().declare() if not isinstance(each, type))
        return [each for each in own if each.name() in self.fields]

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        arguments = Arguments(self, parameters, context)
        product = self.parameterDefinition("PRODUCT")
        if arguments.raw("PRODUCT") is None and product.flags() & product.Flag.FlagOptional:
            return {}
        feedback.setProgressText(product.description())
        # The next step needs these files, even if the user does not ask for them.
        has_mask = "MASK" in self.fields and arguments.raw("DEM") is not None
        needed = ["OUTPUT", "MASK"] if has_mask else ["OUTPUT"]
        outputs = {
            name: arguments.raw(name) or QgsProcessingUtils.generateTempFilename(f"{name}.tif")
            for name in needed
        }
        return super().processAlgorithm({**parameters, "MASK": None, **outputs}, context, feedback)


class DryProductStep(FloodProductStep):
    key, title = "dryproduct", "Flood model step: the product from before the flood"
    fields = ("PRODUCT", "EXTENT", "DEM", "OUTPUT")

    def declare(self) -> list[Any]:
        own = {each.name(): each for each in super().declare()}
        product = own["PRODUCT"]
        product.setDescription(tr("Before the flood"))
        product.setFlags(product.flags() | product.Flag.FlagOptional)
        help = "A dry date, best from the same orbit. It tells flood from permanent water."
        definitions.described(product, help)
        own["OUTPUT"] = definitions.raster_output(
            "OUTPUT", "Backscatter before the flood", "Sigma0 in dB.", optional=True
        )
        return list(own.values())
