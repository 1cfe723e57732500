namespace ITableSmd;

/// <summary>
/// Joins letters and the separate accents that macOS writes. <see cref="string.Normalize()"/> does nothing without
/// ICU, and a table must read the same on every machine.
/// </summary>
internal static class Accents
{
    public static string Composed(string text)
    {
        var letters = new char[text.Length];
        int count = 0;
        foreach (char next in text)
            if (count > 0 && Joined(letters[count - 1], next) is { } joined)
                letters[count - 1] = joined;
            else
                letters[count++] = next;
        return new string(letters, 0, count);
    }

    private static char? Joined(char letter, char mark)
    {
        // A Hangul syllable is numbered by its 19 initials, 21 vowels and 28 endings.
        if (letter is >= '\u1100' and <= '\u1112' && mark is >= '\u1161' and <= '\u1175')
            return (char)(0xac00 + ((((letter - 0x1100) * 21) + mark - 0x1161) * 28));
        if (letter is >= '\uac00' and <= '\ud7a3' && (letter - 0xac00) % 28 == 0 && mark is >= '\u11a8' and <= '\u11c2')
            return (char)(letter + mark - 0x11a7);
        string pairs = PairsFor(mark);
        for (int i = 0; i < pairs.Length; i += 2)
            if (pairs[i] == letter)
                return pairs[i + 1];
        return null;
    }

    /// <summary>Each Latin, Greek, Cyrillic or kana letter that takes the mark, followed by the two as one.</summary>
    private static string PairsFor(char mark) =>
        mark switch
        {
            '\u0300' => "AÀEÈIÌOÒUÙaàeèiìoòuùЕЀИЍеѐиѝÂẦâầĂẰăằÊỀêềÔỒôồƠỜơờƯỪưừYỲyỳ",
            '\u0301' => "AÁEÉIÍOÓUÚYÝaáeéiíoóuúyýCĆcćLĹlĺNŃnńRŔrŕSŚsśZŹzźΑΆΕΈΗΉΙΊΟΌΥΎΩΏϊΐαάεέηήιίϋΰοόυύωώГЃКЌгѓкќ"
                + "ÂẤâấĂẮăắÊẾêếÔỐôốƠỚơớƯỨưứ",
            '\u0302' => "AÂEÊIÎOÔUÛaâeêiîoôuûCĈcĉGĜgĝHĤhĥJĴjĵSŜsŝWŴwŵYŶyŷẠẬạậẸỆẹệỌỘọộ",
            '\u0303' => "AÃNÑOÕaãnñoõIĨiĩUŨuũÂẪâẫĂẴăẵEẼeẽÊỄêễÔỖôỗƠỠơỡƯỮưữYỸyỹ",
            '\u0304' => "AĀaāEĒeēIĪiīOŌoōUŪuū",
            '\u0306' => "AĂaăEĔeĕGĞgğIĬiĭOŎoŏUŬuŭУЎИЙийуўẠẶạặ",
            '\u0307' => "CĊcċEĖeėGĠgġIİZŻzż",
            '\u0308' => "AÄEËIÏOÖUÜaäeëiïoöuüyÿYŸΙΪΥΫιϊυϋЕЁІЇеёії",
            '\u0309' => "AẢaảÂẨâẩĂẲăẳEẺeẻÊỂêểIỈiỉOỎoỏÔỔôổƠỞơởUỦuủƯỬưửYỶyỷ",
            '\u030a' => "AÅaåUŮuů",
            '\u030b' => "OŐoőUŰuű",
            '\u030c' => "CČcčDĎdďEĚeěLĽlľNŇnňRŘrřSŠsšTŤtťZŽzž",
            '\u031b' => "OƠoơUƯuư",
            '\u0323' => "AẠaạEẸeẹIỊiịOỌoọƠỢơợUỤuụƯỰưựYỴyỵ",
            '\u0326' => "SȘsșTȚtț",
            '\u0327' => "CÇcçGĢgģKĶkķLĻlļNŅnņRŖrŗSŞsşTŢtţ",
            '\u0328' => "AĄaąEĘeęIĮiįUŲuų",
            '\u3099' => "かがきぎくぐけげこごさざしじすずせぜそぞただちぢつづてでとどはばひびふぶへべほぼうゔゝゞ"
                + "カガキギクグケゲコゴサザシジスズセゼソゾタダチヂツヅテデトドハバヒビフブヘベホボウヴワヷ"
                + "ヰヸヱヹヲヺ",
            '\u309a' => "はぱひぴふぷへぺほぽハパヒピフプヘペホポ",
            _ => "",
        };
}
