// The search runs in a web worker, which browsers refuse to start for a page that was opened from a file.
// There, its script runs in a hidden frame.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(script) {
      const frame = (this.frame = document.createElement("iframe"));
      frame.hidden = true;
      frame.srcdoc = `<script src="${new URL(script, location.href)}"></script>`;
      this.scope = new Promise((resolve) => {
        frame.onload = () => {
          frame.contentWindow.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });
          resolve(frame.contentWindow);
        };
      });
      document.body.append(frame);
    }

    postMessage(data) {
      this.scope.then((scope) => scope.dispatchEvent(new MessageEvent("message", { data: structuredClone(data) })));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
