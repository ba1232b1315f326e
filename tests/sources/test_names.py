import pytest

from gpucodec.sources import identify
from tests.sources.samples import cautions, folder_of, noise, refusal, taken, write

# A pattern, then each word with the maps that it gives ("-" for none) and their channels.
CONVENTIONS = {
    "ambientCG": (
        "Metal032_1K-JPG_{}",
        "Color=color NormalGL=normal NormalDX=- Roughness=roughness Metalness=metalness Displacement=height "
        "AmbientOcclusion=ao Opacity=opacity Emission=emission Scattering=subsurface",
    ),
    "Poly Haven": (
        "textures/rusty_metal_02_{}_1k",
        "diff=color nor_gl=normal nor_dx=- rough=roughness ao=ao disp=height arm=metalness:b rough_ao=- spec=specular",
    ),
    "role words in the name": ("rusty_metal_{}_4k", "diff=color rough=roughness ao=ao"),
    "only scalars": ("rusty_metal_{}", "rough=roughness ao=ao"),
    "name that is a role": ("metal_{}_2k", "diff=color rough=roughness metal=metalness"),
    "name of two roles": ("rough_color_{}", "albedo=color normal=normal height=height"),
    "Poliigon": (
        "MetalSpotty001_{}_2K_METALNESS",
        "COL=color NRM=normal ROUGHNESS=roughness METALNESS=metalness DISP16=height AO=ao BUMP=-",
    ),
    "Poliigon specular": ("Tiles05_{}_3K_SPECULAR", "COL_VAR1=color COL_VAR2=- GLOSS=gloss REFL=specular NRM16=normal"),
    "Substance": (
        "Mesh_Set_{}.1001",
        "Base_Color=color Mixed_AO=ao Normal_OpenGL=normal Normal=- Normal_DirectX=- Metallic=metalness Height=height",
    ),
    "Substance for Unreal": (
        "Mesh_Set_{}",
        "BaseColor=color Emissive=emission OcclusionRoughnessMetallic=ao:r,roughness:g,metalness:b",
    ),
    "colour spaces": ("Gun_{}", "BaseColor_sRGB=color Normal_Raw=normal Roughness_Linear=roughness"),
    "Megascans": (
        "ue4kfh_4K_{}",
        "Albedo=color Normal_LOD0=normal Normal_LOD1=- Gloss=gloss Cavity=cavity Roughness=roughness Preview=-",
    ),
    "Unreal": ("T_Metal_Door_{}", "BC=color N=normal ORM=ao:r,roughness:g,metalness:b E=emission"),
    "letters": ("crate_{}", "D=color N=normal R=roughness H=height"),
    "Unity": ("Floor_{}", "BaseMap=color NormalMap=normal MaskMap=metalness:r,ao:g,detail_mask:b,gloss:a"),
    "Unity standard": ("Floor_{}", "AlbedoTransparency=color,opacity:a MetallicSmoothness=metalness:r,gloss:a"),
    "hyphens": ("worn-metal-plate_{}", "albedo=color normal-ogl=normal normal-dx=- metallic=metalness ao=ao"),
    "plain": ("{}", "albedo=color normal=normal roughness=roughness depth=height"),
    "two roles": ("grass01_{}", "alb_ht=color,height:a nrm_rgh=normal,roughness:a"),
    "glTF's habit": ("Helmet_{}", "baseColor=color metallicRoughness=roughness:g,metalness:b occlusion=ao"),
    "three in order": ("Helmet_{}", "Color=color Metal_Rough_AO=metalness:r,roughness:g,ao:b"),
    "role first": ("{}_bricks", "albedo=color normal=normal rough=roughness"),
    "no separators": ("Bricks{}", "Albedo=color Normal=normal Roughness=roughness"),
    "spaces and dots": ("Old Wall 4K.{}", "diffuse=color normal=normal roughness=roughness"),
    "layers": ("Car_{}", "Color=color Normal=normal Coat_Normal=coat_normal CoatRoughness=coat_roughness"),
    "not ASCII": ("Mauer_größe_石_{}", "Color=color Normal=normal"),
}


@pytest.mark.parametrize("case", [str, str.lower, str.upper, str.swapcase])
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_conventions_in_any_letter_case(tmp_path, convention, case):
    pattern, words = CONVENTIONS[convention]
    expected = {}
    for word, maps in (pair.split("=") for pair in words.split()):
        stem = case(pattern.format(word))
        write(tmp_path / f"{stem}.{case('png')}", noise(4 if ":a" in maps else 3))
        for name, _, channels in (each.partition(":") for each in maps.split(",") if each != "-"):
            is_scalar = name in ("roughness", "metalness", "ao", "height", "opacity", "gloss", "cavity")
            expected[name] = f"{stem.rpartition('/')[2]}:{channels or ('r' if is_scalar else 'rgb')}"
    source = identify(tmp_path)
    assert taken(source) == expected
    for file in tmp_path.rglob("*.*"):
        assert any(file.name in note for note in source.notes), f"nothing is said of {file.name}"


@pytest.mark.parametrize(
    ("stem", "maps"),
    [
        ("kodim01", "color"),
        ("rough_wood", "color"),
        ("brushed_metal", "color"),
        ("photo_r", "color"),
        ("preview", "color"),
        ("rusty_metal_02_diff_1k", "color"),
        ("rusty_metal_rough_1k", "roughness"),
        ("rock_arm_1k", "ao roughness metalness"),
        ("Name_COL_2K_METALNESS", "color"),
        ("Metal032_1K_Metalness", "metalness"),
        ("T_Rock_N", "normal"),
        ("x_metallicRoughness", "roughness metalness"),
    ],
)
def test_a_single_image(tmp_path, stem, maps):
    assert set(taken(identify(write(tmp_path / f"{stem}.png", noise())))) == set(maps.split())


@pytest.mark.parametrize(
    ("names", "flag", "settled"),
    [
        ("T_Rock_BC T_Rock_N T_Rock_M", "--map metalness=T_Rock_M.png", {"metalness": "T_Rock_M.png"}),
        ("T_Rock_BC T_Rock_N T_Rock_O", "--map ao=T_Rock_O.png", {"opacity": "T_Rock_O.png"}),
        ("T_Rock_M", "--map metalness=T_Rock_M.png", {"metalness": "T_Rock_M.png"}),
        ("T_Rock_BC T_Rock_N T_Rock_D", "--map color=", {"height": "T_Rock_D.png"}),
        ("a_albedo a_diffuse a_normal", "--map color=", {"color": "a_diffuse.png"}),
        ("albedo diffuse", "--map color=", {"color": "diffuse.png"}),
        ("a_color a_RoughnessMetallic", "--map roughness=", {"roughness": "a_RoughnessMetallic.png:r"}),
        ("IMG_001 IMG_002 holiday", "--map NAME=FILE", {"color": "holiday.png"}),
        ("photo_a photo_b photo_c photo_d photo_e", "--map NAME=FILE", {"color": "photo_b.png"}),
    ],
)
def test_a_doubtful_guess_stops_and_its_flag_settles_it(tmp_path, names, flag, settled):
    assert flag in refusal(identify, folder_of(tmp_path, names))
    found = taken(identify(tmp_path, maps=settled))
    for name, file in settled.items():
        assert found[name].startswith(file.partition(".")[0] + ":")


@pytest.mark.parametrize(
    ("names", "chosen", "color"),
    [
        ("oak_color oak_normal pine_color pine_normal", "PINE", "pine_color"),
        ("oak_color oak_normal oak_dark_color oak_dark_normal", "oak", "oak_color"),
        ("oak_color oak_normal pine_color", "pine", "pine_color"),
        ("m_1_11_color m_1_11_normal m_11_1_color m_11_1_normal", "m_11_1", "m_11_1_color"),
        ("A_Color.1001 A_Normal.1001 A_Color.1024 A_Normal.1024", "A.1024", "A_Color.1024"),
        ("1K/a_color 1K/a_normal 2K/a_albedo 2K/a_normal", "2K/a", "a_albedo"),
    ],
)
def test_several_sets_need_a_choice(tmp_path, names, chosen, color):
    message = refusal(identify, folder_of(tmp_path, names))
    assert "--material" in message and chosen.lower() in message.lower()
    assert taken(identify(tmp_path, material=chosen))["color"] == f"{color}:rgb"
    assert "choose among" in refusal(identify, tmp_path, material="birch")


def test_strays_are_reported_whichever_set_is_chosen(tmp_path):
    folder_of(tmp_path, "oak_color oak_normal pine_color pine_normal scan")
    assert all("scan.png" in cautions(identify(tmp_path, material=name)) for name in ("oak", "pine"))


def test_previews_are_left_out_without_alarm(tmp_path):
    names = "Metal032 Metal032_PREVIEW Metal032_Sphere thumbnail Previews/Metal032_1K_Color ._Metal032_1K_Color"
    source = identify(folder_of(tmp_path, f"Metal032_1K_Color Metal032_1K_Roughness {names}"))
    assert set(taken(source)) == {"color", "roughness"}
    assert not cautions(source)


def test_a_bare_name_is_the_colour_of_a_set_that_has_none(tmp_path):
    assert taken(identify(folder_of(tmp_path, "crate crate_normal crate_spec")))["color"] == "crate:rgb"
    assert taken(identify(folder_of(tmp_path / "two", "box box_normal")))["color"] == "box:rgb"


def test_an_unknown_map_of_the_set_keeps_its_name(tmp_path):
    assert taken(identify(folder_of(tmp_path, "a_color a_normal a_Wetness")))["wetness"] == "a_Wetness:rgb"


def test_nothing_is_dropped_in_silence(tmp_path):
    folder_of(tmp_path, "a_color a_normal a_color_old a_height a_bump other a_ao.psd extras/b_rough")
    write(tmp_path / "a_logo.png", noise(shape=(3, 3)))
    source = identify(tmp_path)
    assert set(taken(source)) == {"color", "normal", "height"}
    for name in ("a_color_old", "a_bump", "other", "a_ao.psd", "a_logo", "b_rough"):
        assert name in cautions(source)
    assert not cautions(identify(tmp_path, ignore=["*OLD*", "a_bump.png", "other.*", "*.psd", "*logo*", "extras/"]))


def test_of_versions_of_one_map_the_finest_is_taken(tmp_path):
    folder_of(tmp_path, "a_COL_1K a_DISP_1K a_NRM_1K")
    write(tmp_path / "a_DISP16_1K.png", noise(1, "uint16"))
    write(tmp_path / "a_COL_2K.png", noise(shape=(12, 20)))
    assert taken(identify(tmp_path)) == {"color": "a_COL_2K:rgb", "normal": "a_NRM_1K:rgb", "height": "a_DISP16_1K:l"}


def test_the_normal_convention_comes_from_the_name_or_the_flag(tmp_path):
    folder_of(tmp_path, "a_color a_NormalDX")
    assert identify(tmp_path).normal_convention == "directx"
    assert identify(tmp_path, normal_convention="opengl").normal_convention == "opengl"
    folder_of(tmp_path, "a_NormalGL")
    assert identify(tmp_path).normal_convention == "opengl"
    assert taken(identify(tmp_path, normal_convention="directx"))["normal"] == "a_NormalDX:rgb"


def test_listed_files_are_one_material_whatever_their_names(tmp_path):
    folder_of(tmp_path, "wall_color floor_normal extra")
    assert set(taken(identify(*tmp_path.iterdir()))) == {"color", "normal", "extra"}
    folder_of(tmp_path, "a/color a/normal b/color")
    assert "two materials" in refusal(identify, tmp_path / "a", tmp_path / "b")
