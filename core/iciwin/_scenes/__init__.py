"""Senders through channels, then a receiver: which packets arrive?"""

from iciwin._scenes.call import check_scenes, run_scenes, scene_fades, scenes

__all__ = ["check_scenes", "run_scenes", "scene_fades", "scenes"]
