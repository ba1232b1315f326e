float[CHANNELS] fetch_${origin}() {
    ${reads}
    return float[CHANNELS](
        ${channels});
}
