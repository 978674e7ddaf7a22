// Building figures as SVG, and saving them. Text only ever enters the page as text nodes.
"use strict";

// A figure is this many units wide, which is 18 cm in print. A saved PNG has 4 pixels to the unit.
const FIGURE_WIDTH = 680;
const PRINT_SCALE = 4;
const INK = "#1a1a1a";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(2)) if (child) element.append(child);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// A saved SVG is XML, which cannot hold control characters.
function label(text, x, y, attributes = {}) {
  return svg("text", { x, y, ...attributes }, text.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " "));
}

function stroke(path, colour, width, attributes = {}) {
  const style = { fill: "none", stroke: colour, "stroke-width": width, "stroke-linejoin": "round" };
  return svg("path", { d: path, ...style, ...attributes });
}

function sheet(height, description, ...children) {
  const size = { width: FIGURE_WIDTH, height, viewBox: `0 0 ${FIGURE_WIDTH} ${height}` };
  const font = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 12, fill: INK };
  const paper = svg("rect", { width: FIGURE_WIDTH, height, fill: "#fff" });
  const named = { role: "img", "aria-label": label(description, 0, 0).textContent };
  return svg("svg", { ...size, ...font, ...named }, paper, ...children);
}

// Where the pointer is, in a figure's own units.
function pointerIn(figure, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(figure.getScreenCTM().inverse());
}

function shortened(text, longest) {
  return text.length > longest ? text.slice(0, longest - 1) + "…" : text;
}

function wrapped(text, longest) {
  const lines = text.match(new RegExp(`\\S.{0,${longest - 1}}(?=\\s|$)|\\S{${longest}}`, "gs"));
  return lines ?? [];
}

function download(address, title, suffix) {
  const name = title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 80);
  html("a", { href: address, download: `${name || "figure"}.${suffix}` }).click();
}

function saveAsSvg(figure, title) {
  const text = new XMLSerializer().serializeToString(figure);
  download(URL.createObjectURL(new Blob([text], { type: "image/svg+xml" })), title, "svg");
}

async function saveAsPng(figure, title) {
  const image = new Image();
  image.src = "data:image/svg+xml," + encodeURIComponent(new XMLSerializer().serializeToString(figure));
  await image.decode();
  const size = { width: PRINT_SCALE * image.width, height: PRINT_SCALE * image.height };
  const canvas = html("canvas", size);
  canvas.getContext("2d").drawImage(image, 0, 0, size.width, size.height);
  canvas.toBlob((blob) => download(URL.createObjectURL(blob), title, "png"));
}

function button(text, action) {
  return Object.assign(html("button", { type: "button" }, text), { onclick: action });
}

// The line under a figure: a hint, and buttons that save what `forPrint` draws.
function caption(hint, forPrint) {
  const saving = (save) => () => {
    const figure = forPrint();
    save(figure, figure.getAttribute("aria-label"));
  };
  const buttons = [button("Save PNG", saving(saveAsPng)), button("Save SVG", saving(saveAsSvg))];
  return html("figcaption", {}, html("span", {}, hint), buttons);
}
