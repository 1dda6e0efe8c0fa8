"""Before-and-after pictures, whose dividing line, zoom and position move together."""

from html import escape

STYLE = """
:root{--at:30%;--zoom:1;--x:50%;--y:50%}
.view{position:relative;overflow:hidden;background:#dde6ee;touch-action:pan-y;user-select:none}
.view img{image-rendering:pixelated;transform:scale(var(--zoom));pointer-events:none;
transform-origin:var(--x) var(--y)}
.view .over{position:absolute;inset:0}.view .removed{display:none}
.shows-removed .view .removed{display:block}
.slider{cursor:ew-resize}.zoomed .view{cursor:grab;touch-action:none}
.slider .before{clip-path:inset(0 calc(100% - var(--at)) 0 0)}
.slider .line{position:absolute;top:0;bottom:0;left:calc(var(--at) - 9px);width:18px;
cursor:ew-resize;background:linear-gradient(#ffb300,#ffb300) center/2px 100% no-repeat}
.line:after{content:"";position:absolute;top:calc(50% - 9px);width:18px;height:18px;
border-radius:9px;background:#ffb300}
.controls{display:flex;flex-wrap:wrap;gap:.3em 1.5em;align-items:center;margin:.5em 0}
.controls input{vertical-align:middle}
.grid{display:grid;gap:8px;grid-template-columns:repeat(auto-fill,minmax(200px,1fr))}
.grid figcaption{white-space:nowrap;overflow:hidden;text-overflow:ellipsis;color:#1c2329}
"""

SCRIPT = """
const root = document.documentElement, views = document.querySelectorAll('.view');
const line = document.querySelector('#line'), zoom = document.querySelector('#zoom');
const within = value => Math.min(Math.max(value, 0), 1), centre = {x: .5, y: .5};
const scale = () => 2 ** zoom.value;
function draw() {
  const values = {at: line.value + '%', zoom: scale(), x: 100 * centre.x + '%',
    y: 100 * centre.y + '%'};
  for (const name in values) root.style.setProperty('--' + name, values[name]);
  root.classList.toggle('zoomed', scale() > 1);
  root.classList.toggle('shows-removed', !!document.querySelector('#removed:checked'));
}
function place(view, event) {
  const box = view.getBoundingClientRect();
  return {x: (event.clientX - box.left) / box.width, y: (event.clientY - box.top) / box.height};
}
function zoomAt(point, level) {
  const before = scale();
  zoom.value = level;
  for (const axis of 'xy') {
    const pixel = centre[axis] + (point[axis] - centre[axis]) / before;
    if (scale() > 1) centre[axis] = within((pixel * scale() - point[axis]) / (scale() - 1));
  }
  draw();
}
for (const view of views) {
  view.onpointerdown = down => {
    const slides = view.matches('.slider') && (scale() == 1 || down.target.matches('.line'));
    let last = place(view, down);
    view.setPointerCapture(down.pointerId);
    view.onpointermove = event => {
      const now = place(view, event);
      if (slides) line.value = 100 * within(now.x);
      else if (scale() > 1) for (const axis of 'xy')
        centre[axis] = within(centre[axis] - (now[axis] - last[axis]) / (scale() - 1));
      last = now;
      draw();
    };
  };
  view.onlostpointercapture = () => view.onpointermove = null;
  view.ondblclick = event => zoomAt(place(view, event), zoom.value < 3 ? +zoom.value + 1 : 0);
}
for (const copy of document.querySelectorAll('.before img:not([src])'))
  copy.src = document.querySelector('#original').src;
// The number of columns that makes the pictures largest, while all fit on the screen.
function fit() {
  const grid = document.querySelector('.grid');
  if (!grid) return;
  const count = grid.children.length, gap = 8, aspect = +grid.dataset.aspect;
  const caption = grid.querySelector('figcaption').offsetHeight;
  const room = Math.max(innerHeight - grid.offsetTop, 300);
  let best = {width: 0};
  for (let columns = 1; columns <= count; columns++) {
    const height = room / Math.ceil(count / columns) - caption - gap;
    const width = Math.min((grid.clientWidth + gap) / columns - gap, height * aspect);
    if (width > best.width) best = {width, columns};
  }
  grid.style.gridTemplateColumns = `repeat(${best.columns}, ${Math.floor(best.width)}px)`;
}
document.querySelector('.controls').oninput = draw;
addEventListener('resize', fit);
fit();
draw();
"""


def controls(has_removed: bool = False) -> str:
    removed = '<label><input type="checkbox" id="removed"> Show the ratio images</label>'
    return (
        '<div class="controls"><label>Before <input type="range" id="line" value="30" step="any" '
        'aria-label="Line between before and after"> after</label>'
        '<label>Zoom <input type="range" id="zoom" value="0" max="3" step="0.25"></label>'
        f'{removed if has_removed else ""}<span class="notes">Drag the line. Double-click to zoom, '
        "then drag to move.</span></div>"
    )


def still(source: str, caption: str, is_original: bool = False) -> str:
    name = ' id="original"' if is_original else ""
    return _figure("view", f'<img{name} src="{source}" alt="{escape(caption)}">', caption)


def slider(after: str, caption: str, before: str = "", removed: str = "") -> str:
    """Without `before`, the page's original is copied in, which keeps the file small."""
    layers = [f'<img src="{after}" alt="After">']
    if removed:
        layers.append(f'<div class="over removed"><img src="{removed}" alt="Removed"></div>')
    source = f' src="{before}"' if before else ""
    layers.append(f'<div class="over before"><img{source} alt="Before"></div>')
    return _figure("view slider", "".join(layers) + '<span class="line"></span>', caption)


def grid(figures: list[str], aspect: float) -> str:
    return f'<div class="grid" data-aspect="{aspect:.4f}">{"".join(figures)}</div>'


def _figure(kind: str, content: str, caption: str) -> str:
    text = escape(caption)
    return (
        f'<figure><div class="{kind}">{content}</div>'
        f'<figcaption title="{text}">{text}</figcaption></figure>'
    )
