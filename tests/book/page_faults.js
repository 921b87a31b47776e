// Returns what is wrong with the page: every value should be empty or zero.
() => {
  const article = document.querySelector('article.bd-article'), all = s => [...article.querySelectorAll(s)];
  const prose = article.cloneNode(true);
  prose.querySelectorAll('pre, code, script, style, mjx-container').forEach(node => node.remove());
  const scrolls = node => node !== article && (['auto', 'scroll'].includes(getComputedStyle(node).overflowX)
      ? node.getBoundingClientRect().right <= innerWidth : scrolls(node.parentElement));
  const light = colour => colour.match(/[\d.]+/g).slice(0, 3).reduce((sum, c) => sum + +c, 0) / 3;
  const corner = image => {
      const canvas = document.createElement('canvas').getContext('2d');
      canvas.drawImage(image, 0, 0);
      return Math.min(...canvas.getImageData(0, 0, 1, 1).data);
  };
  const dark = document.documentElement.dataset.theme === 'dark';
  const clipped = node => node !== article && ((getComputedStyle(node).overflowX !== 'visible'
      && node.scrollWidth > node.clientWidth + 1) || clipped(node.parentElement));
  const start = node => node.textContent.trim().slice(0, 60), any = list => list.length ? list : 0;
  return {
      inlineScrollbars: all('span.math, span.math > mjx-container').filter(
          node => node.clientHeight && node.offsetHeight > node.clientHeight + 2).length,
      cutOnALaptop: any(innerWidth > 1000 ? all('table, div.math mjx-container').filter(clipped).map(start) : []),
      brokenNames: any(all('table code span.pre').filter(
          node => /^\w+$/.test(node.textContent) && node.getClientRects().length > 1).map(start)),
      raw: prose.textContent.match(/\\[a-zA-Z(\[]+|\$\$|\$[^$\s]+\$/g),
      errors: all('mjx-merror').map(node => node.textContent),
      images: all('img').filter(i => !i.naturalWidth || i.alt.length < 20 || corner(i) < 250).map(i => i.alt),
      tables: all('table').filter(t => t.getBoundingClientRect().right > innerWidth && !scrolls(t)).length,
      dim: all('td, th').filter(cell => (light(getComputedStyle(cell).color) < 128) === dark).length,
      overflow: Math.max(document.documentElement.scrollWidth - document.documentElement.clientWidth, 0),
  };
}
