"""A model of scenes, which a network simulator evaluates in its own process."""

from iciwin_sim._fit.driver import beside, fit, fit_scenes
from iciwin_sim._fit.fleet import Fleet
from iciwin_sim._fit.luck import observe
from iciwin_sim._fit.model import SceneModel
from iciwin_sim._fit.running import simulate

__all__ = ["Fleet", "SceneModel", "beside", "fit", "fit_scenes", "observe", "simulate"]
