use super::list::parse;
use crate::text;

#[test]
fn lists_as_people_save_them_give_the_same_points() {
    let texts = [
        "x,y\n0.5,0.25\n-1,2\n",
        "0.5, 0.25\n\n-1, 2",
        "\u{FEFF}Probes, run 7\r\n\r\nX;Y\r\n0,5;0,25\r\n;\r\n\u{2212}1;2\r\n",
        "My points for run 3\n0.5\t0.25\n-1\t2\n",
        "# x and y of the probes\n# y x\n  0.25   5.0D-01\n2 -1\n",
        "name,\"y [m]\",\"x [m]\",\n\"a, b\",0.25,0.5,\nc,2,-1,\n",
        "x [m] y [m] u [m/s]\n0.5 0.25 0.9\n-1 2 0.9\n",
        "u (m / s) x (m) y / m\n7 0.5 0.25\n7 -1 2\n",
        "# u y x\n7 0.25 0.5\n7 2 -1\n",
        "# name x y\nA 0.5 0.25\nB -1 2\n",
        "# x y\n0.5,0.25\n-1,2\n",
        "Probes in x and y\n0.5,0.25\n-1,2\n",
        "\"p\",\"Points:0\",\"Points:1\",\"Points:2\"\n3,0.5,0.25,0\n3,-1,2,0\n",
        "0.5 0.25 # the wake; or so, \"roughly\n-1 2#2\n",
        "x,y # in metres\n0.5,0.25 # a, b\n-1,2\n",
        "name,x,y\n#1,0.5,0.25\nprobe #2,-1,2 # the last\n",
        "name,x,y\n\"a;b\",0.5,0.25\n6\" pipe,-1,2\n",
        "name,x,y\na\tb,0.5,0.25\nc,-1,2\n",
        "name,x,y\na;b,0.5,0.25\nc,-1,2\n",
        "name,x,y\n\"two\nlines, \"\"quoted\"\"\",0.5,0.25\nc,-1,2\n",
        "name,x,y\n,m,m\na,0.5,0.25\nc,-1,2\n",
        "x y\n[mm] [mm]\n0.5 0.25\n-1 2\n",
        "x,y,note\n0.5,0.25\n-1,2,far\n",
        "sep=,\r0.5,0.25\r-1,2\r",
    ];
    for text in texts {
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &wide] {
            let points: Vec<_> =
                parse(&text::decode(bytes), 2).unwrap().0.into_iter().map(|(_, point)| point).collect();
            assert_eq!(points, [[0.5, 0.25, 0.0], [-1.0, 2.0, 0.0]], "{text}");
        }
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_line() {
    let cases = [
        ("x;y\n1,234;2", 2, "thousands"),
        ("x,y\n0,5,0,25", 2, "found 4"),
        ("1,2,3", 1, "found 3"),
        ("lat,lon\n1,2", 1, "neither"),
        ("O.5,1\n1,2", 1, "neither"),
        ("1,2\nabc,2", 2, "`abc`"),
        ("x,y\n1,nan", 2, "finite"),
        ("x,y,x\n1,2,3", 1, "has 2"),
        ("point id x y u\n1 2.0 0.5 0.9", 2, "widths differ"),
        ("# point id x y u\n1 2.0 0.5 0.9", 2, "widths differ"),
        ("id,x,y,u\n2.0,0.5,0.9", 2, "widths differ"),
        ("x,y\nabc,def\n1,2", 2, "`abc`"),
        ("a,1,2\n3,4", 1, "neither"),
        ("x,y\n", 1, "no points"),
        ("x,y\n#N/A,1\n1,2", 2, "`#N/A`"),
    ];
    for (text, line, message) in cases {
        let fault = parse(text, 2).unwrap_err();
        assert!(fault.0 == line && fault.1.contains(message), "{text}: {fault:?}");
    }
}

#[test]
fn a_comment_that_could_be_a_point_is_named() {
    let (points, doubts) = parse("name,x,y\n#old,1,2\n# a remark\nnew,3,4\n", 2).unwrap();
    assert_eq!(points, [(4, [3.0, 4.0, 0.0])]);
    assert!(matches!(doubts[..], [(2, _)]));
}

#[test]
fn no_text_panics() {
    let pieces = ["x", "y", "1", "2,5", ",", ";", " ", "\t", "\n", "\"", "#", "[", "m", "é", "/"];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..50_000 {
        let text: String = (0..rng.usize(..14)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let _ = (super::outline::parse(&text), super::columns::parse(&text, &["y".into()]));
        accepted += usize::from(parse(&text, 2).is_ok());
    }
    assert!(accepted > 100);
}
