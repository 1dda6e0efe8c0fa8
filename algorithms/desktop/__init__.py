"""The menu, the toolbar button and its preview. qgis_process never imports these."""
