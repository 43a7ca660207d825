// A collocation cell, layer by layer. With CUT there is a layer for each level from 1 on, and else
// one for the whole kernel.

// The solution of the level below. In reverse, the cotangent of the layer's own solution.
var<private> handed: Square;

fn advance_cell(u: u32) {
    if CUT {
        // The 1 is level 0, and no part of any layer.
        unit = Real();
        for (var k = 0u; k < SQUARE; k++) {
            handed[k] = 1.0;
        }
    }
    for (var n = 0u; n < LAYERS; n++) {
        current_layer = n;
        advance_layer(u);
    }
}
