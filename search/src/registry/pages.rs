//! Equally long rows of words. They are kept in pages, so that growing never copies them all.

/// Larger pages mean fewer allocations, and more unused memory in the last.
const ROWS_PER_PAGE: usize = 1 << 15;

pub(super) struct Pages {
    width: usize,
    len: usize,
    pages: Vec<Vec<u32>>,
}

impl Pages {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            len: 0,
            // The first grows as it fills, since most searches are small.
            pages: vec![Vec::new()],
        }
    }

    #[inline]
    pub fn push(&mut self, row: &[u32]) {
        debug_assert_eq!(row.len(), self.width);
        let page = self.len / ROWS_PER_PAGE;
        if page == self.pages.len() {
            self.pages
                .push(Vec::with_capacity(ROWS_PER_PAGE * self.width));
        }
        self.pages[page].extend(row.iter().copied());
        self.len += 1;
    }

    #[inline]
    pub fn row(&self, at: usize) -> &[u32] {
        &self.pages[at / ROWS_PER_PAGE][at % ROWS_PER_PAGE * self.width..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, at: usize) -> &mut [u32] {
        &mut self.pages[at / ROWS_PER_PAGE][at % ROWS_PER_PAGE * self.width..][..self.width]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn bytes(&self) -> usize {
        self.len * self.width * size_of::<u32>()
    }
}
