"""The live viewer.

documents (files to materials) → session (keeps them current) → app (panels, viewport, scene) → window (glfw)
"""
