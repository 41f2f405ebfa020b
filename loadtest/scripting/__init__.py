"""The async API for scripting calls, which `cardswitch` exports. It knows no transport."""
