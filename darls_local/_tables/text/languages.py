"""The letters beyond ASCII that are usual in the languages of each code page."""

_WESTERN = ("äöüß", "éèêàçôîûùëïâœ", "áéíóúñü", "ãõçáéíóúâêôà", "àèéìòù", "åäöé", "æøåé")
_RUSSIAN = "оеаинтсрлвкмдпуяыьгзбчйхжшюцщэфіёъїє"

# A string for each language.
LATIN = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňřšťúůýž", "áäčéíľňôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
# Roughly from the commonest letter down.
ALPHABETS = {
    "cp1251": _RUSSIAN,
    "koi8-r": _RUSSIAN,
    "cp866": _RUSSIAN,
    "cp1253": "αοιετνησρκπμλςυίάόέήγδωύχθφώβξζψϊΐ",
    "cp1255": "יוהלאמרתבשנעדקחכםפסגטזןצךףץ",
    "cp1256": "اليمونرتبةعدسهفكقأحجیشطصىخإزضثذغکئءظآپگؤچژ",
    "cp874": "านรอก่เง้มยลวัีดทสติะปบคหแพขจชไใุืู็โำ์ศถณึผญซธษภฉฟฐฝฮๆฤฏฎฒฑฬฆฌ๊๋ฯ",
}
# Characters that are common in tables about people; then a standard, and the range of first
# bytes in which that keeps the characters of everyday use.
SYLLABARIES = {
    "gb18030": (
        "男女性别年龄是否有无不未已吸烟饮酒高低中大小轻重度正常异阳阴血压糖尿病心脏身体收入支出"
        "学历教育婚姻职业民族汉地区城市农村省县北京上海广州东西南院医科室诊断治疗手术药物组对照"
        "死亡存活结果分期级型类编号姓名日时间月天数量值指标检查白细胞红蛋肝肾肺胃癌症状史家人患"
        "者好良差一二三四五的在和其他工作生产初本内外发合并合计平均总率深圳川江山河湖国",
        "gb2312",
        range(0xB0, 0xD8),
    ),
    "cp949": (
        "남여녀성별나이연령예아니오요있없음흡비주고저중대소경정상양혈압당뇨병심장신체키몸무게수"
        "입득지출학력교육혼인직업역도시농촌서울부산구광전천기강원제의과진단치료술약물군조사망생"
        "존결분급형류번호명일자간월량값검백세포적폐위암증태가족환좋보통쁨하다는을를에한국거미용"
        "동해화유문공개관계내외발합평균총율초등졸우만스트리로그재현실험운안영선금회반응청충",
        "euc_kr",
        range(0xB0, 0xC9),
    ),
    "cp950": (
        "男女性別年齡是否有無不未已吸菸煙飲酒高低中大小輕重度正常異陽陰血壓糖尿病心臟身體收入支"
        "出學歷教育婚姻職業地區城市鄉村縣台臺北南東西雄新院醫科室診斷治療手術藥物組對照死亡存活"
        "結果分期級型類編號姓名日時間月天數量值指標檢查白細胞紅肝腎肺胃癌症狀史家人患者好良差一"
        "二三四五的在和其他工作生香港國",
        "big5",
        range(0xA4, 0xC7),
    ),
    **{
        encoding: (
            "男女性別年齢有無不未既喫煙飲酒高低中大小軽重度正常異陽陰血圧糖尿病心身長体収入支出"
            "学歴婚職業地域都道府県市町村東京阪北南西院医科診断治療手術薬群対照死亡生存結果分期"
            "型類番号氏名日時間月数量値検査肝腎肺胃癌症状家族人患者良本所得ー"
            "あいうえおかがきくけこさしすせそただちってでとなにのはまみめもやよらりるれわをん"
            "アイウエオカキクグコゴサシジスタッテデトドナニバビプマミムメヤラリルレロン",
            "euc_jp",
            range(0xA4, 0xD0),
        )
        for encoding in ("cp932", "euc_jp")
    },
}
NAMES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp850": "Western European, DOS",
    "mac_roman": "Western European, old Mac",
    "cp1251": "Cyrillic",
    "koi8-r": "Russian, Unix",
    "cp866": "Cyrillic, DOS",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "gb18030": "simplified Chinese",
    "cp949": "Korean",
    "cp950": "traditional Chinese",
    "cp932": "Japanese",
    "euc_jp": "Japanese, Unix",
}
